// Never names std::bad_alloc, so in a static link only Redoubt can draw it in.
#include <cstddef>

int main()
{
    try {
        operator delete(operator new (std::size_t{1} << 60));
    } catch (...) {
        return 0;
    }
    return 1;
}
