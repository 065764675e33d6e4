// One use after free for each of three ways to allocate, and a mismatched delete.
struct alignas(64) Wide {
    int number;
};

// NOLINTBEGIN(clang-analyzer-*)
int main()
{
    volatile int *one = new int(), *many = new int[9]();
    volatile Wide *wide = new Wide();
    delete one;
    delete[] many;
    delete wide;
    int sum = *one + many[3] + wide->number;
    delete[] new int;
    return sum;
}
// NOLINTEND(clang-analyzer-*)
