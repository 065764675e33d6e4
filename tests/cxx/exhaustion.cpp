// What each form of new does when there is no memory. Part of a program, or a plugin.
#include "forms.h"

#include <cstring>
#include <exception>
#include <typeinfo>

namespace
{

constexpr std::size_t impossible = std::size_t{1} << 60;
int handler_calls;

struct HandlersOwn : std::bad_alloc {
    static inline int alive;
    HandlersOwn()
    {
        alive++;
    }
    ~HandlersOwn() override
    {
        alive--;
    }
};

void give_up_on_third_call()
{
    if (++handler_calls == 3)
        std::set_new_handler(nullptr);
}

void throw_own()
{
    handler_calls++;
    throw HandlersOwn();
}

void expect_failure(const NewForm &make, std::new_handler handler, int calls,
                    const std::type_info &thrown)
{
    handler_calls = 0;
    std::set_new_handler(handler);
    try {
        assert(make.call(impossible) == nullptr);
        assert(make.is_nothrow);
    } catch (const std::exception &error) {
        assert(!make.is_nothrow && typeid(error) == thrown);
        assert(std::strcmp(error.what(), "std::bad_alloc") == 0);
    }
    assert(handler_calls == calls);
    assert(std::uncaught_exceptions() == 0 && !std::current_exception() && HandlersOwn::alive == 0);
    std::set_new_handler(nullptr);
}

} // namespace

extern "C" void test_exhaustion()
{
    for (const NewForm &make : new_forms) {
        expect_failure(make, nullptr, 0, typeid(std::bad_alloc));
        expect_failure(make, give_up_on_third_call, 3, typeid(std::bad_alloc));
        expect_failure(make, throw_own, 1, typeid(HandlersOwn));
    }
}
