// Never names std::bad_alloc, so a static runtime leaves that class out of the program.
#include "forms.h"

#include <cstring>
#include <exception>
#include <typeinfo>

int main()
{
    for (const NewForm &make : new_forms) {
        try {
            assert(make.call(std::size_t{1} << 60) == nullptr && make.is_nothrow);
        } catch (const std::exception &error) {
            assert(!make.is_nothrow && std::strcmp(error.what(), "std::bad_alloc") == 0);
            assert(std::strcmp(typeid(error).name(), "St9bad_alloc") == 0);
        }
    }
}
