// Every pairing of operator new and operator delete that C++ allows.
#pragma once

#undef NDEBUG
#include <cassert>
#include <cstddef>
#include <new>

constexpr std::align_val_t wide{256};

struct NewForm {
    bool is_array;
    bool is_aligned;
    bool is_nothrow;
    void *(*call)(std::size_t size);
};

struct DeleteForm {
    bool is_array;
    bool is_aligned;
    bool is_sized;
    void (*call)(void *block, std::size_t size);
};

// clang-format off
#define NEW_FORMS(is_array, function)                                                              \
    {is_array, false, false, [](std::size_t n) { return function(n); }},                           \
    {is_array, false, true, [](std::size_t n) { return function(n, std::nothrow); }},              \
    {is_array, true, false, [](std::size_t n) { return function(n, wide); }},                      \
    {is_array, true, true, [](std::size_t n) { return function(n, wide, std::nothrow); }}
#define DELETE_FORMS(is_array, function)                                                           \
    {is_array, false, false, [](void *p, std::size_t) { function(p); }},                           \
    {is_array, false, false, [](void *p, std::size_t) { function(p, std::nothrow); }},             \
    {is_array, false, true, [](void *p, std::size_t n) { function(p, n); }},                       \
    {is_array, true, false, [](void *p, std::size_t) { function(p, wide); }},                      \
    {is_array, true, false, [](void *p, std::size_t) { function(p, wide, std::nothrow); }},        \
    {is_array, true, true, [](void *p, std::size_t n) { function(p, n, wide); }}
// clang-format on

constexpr NewForm new_forms[] = {NEW_FORMS(false, operator new), NEW_FORMS(true, operator new[])};
constexpr DeleteForm delete_forms[] = {DELETE_FORMS(false, operator delete),
                                       DELETE_FORMS(true, operator delete[])};

template <typename Visitor> void for_each_pair(Visitor visit)
{
    for (const NewForm &make : new_forms) {
        for (const DeleteForm &drop : delete_forms) {
            if (make.is_array == drop.is_array && make.is_aligned == drop.is_aligned)
                visit(make, drop);
        }
    }
}
