// Memory really runs out; the new handler releases a reserve, and new then succeeds.
#include "forms.h"

#include <sys/resource.h>

static void *reserve;

static void release_reserve()
{
    operator delete(reserve);
    reserve = nullptr;
    std::set_new_handler(nullptr);
}

int main()
{
    constexpr std::size_t size = std::size_t{600} << 20;
    const rlimit one_gib = {1 << 30, 1 << 30};
    assert(setrlimit(RLIMIT_AS, &one_gib) == 0);
    for_each_pair([](const NewForm &make, const DeleteForm &drop) {
        reserve = operator new(size);
        std::set_new_handler(release_reserve);
        void *block = make.call(size);
        assert(block != nullptr && reserve == nullptr);
        drop.call(block, size);
    });
}
