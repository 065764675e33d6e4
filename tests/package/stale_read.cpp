// One use after free for each of three ways to allocate, and a mismatched delete.
struct alignas(64) Wide {
    int number;
};

int main()
{
    volatile int *one = new int(), *many = new int[9]();
    volatile Wide *wide = new Wide();
    delete one;
    delete[] many;
    delete wide;
    volatile int sum = *one;
    sum = many[3];
    sum = wide->number;
    delete[] new int;
}
