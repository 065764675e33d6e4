// The operators in a program that replaces none of them.
#include "forms.h"
#include "redoubt.h"

#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <string>
#include <sys/wait.h>
#include <unistd.h>

extern "C" void test_exhaustion();

namespace
{

// Runs `misuse` in a child. A null `report` means that it must be tolerated.
template <typename Misuse> void expect(const char *report, const char *call, Misuse misuse)
{
    int ends[2];
    assert(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        misuse();
        _exit(0);
    }
    close(ends[1]);
    int status;
    assert(waitpid(child, &status, 0) == child);
    char text[256] = "";
    assert(read(ends[0], text, sizeof text - 1) >= 0);
    close(ends[0]);
    if (report == nullptr) {
        assert(status == 0 && text[0] == '\0');
        return;
    }
    assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
    assert(std::string(text).rfind(std::string("redoubt: ") + report + " in " + call + ":", 0) ==
           0);
}

void test_correct_use(const NewForm &make, const DeleteForm &drop)
{
    for (std::size_t size : {0, 1, 24, 1000, 16446, 16447, 300000, 40 << 20}) {
        // Enough rounds to pass through the quarantine and be served by the fast path.
        for (int round = 0; round < (size < 20000 ? 100 : 2); round++) {
            auto *block = static_cast<char *>(make.call(size));
            assert(reinterpret_cast<std::uintptr_t>(block) % (make.is_aligned ? 256 : 16) == 0);
            assert(block != nullptr && redoubt_bytes_left(block) == size);
            std::memset(block, 'x', size < 20000 ? size : 1);
            drop.call(block, size);
        }
    }
    drop.call(nullptr, 8);
}

void test_misuse(const NewForm &make, const DeleteForm &drop)
{
    const char *options = std::getenv("REDOUBT_OPTIONS");
    const char *mismatch =
        options != nullptr && std::strstr(options, "strict") ? "family mismatch" : nullptr;
    const char *call = drop.is_array ? "operator delete[]" : "operator delete";
    void *block = make.call(24);
    expect("double free", call, [&] {
        drop.call(block, 24);
        drop.call(block, 24);
    });
    expect(drop.is_sized ? "size mismatch" : nullptr, call, [&] { drop.call(block, 23); });
    expect(mismatch, "free", [&] { std::free(block); });
    expect(mismatch, call, [&] { drop.call(aligned_alloc(256, 24), 24); });
    expect(mismatch, call, [&] { drop.call(new_forms[drop.is_array ? 2 : 6].call(24), 24); });
    drop.call(block, 24);
}

void test_wrong_alignment()
{
    expect("alignment mismatch", "operator delete",
           [] { operator delete (operator new(24), std::align_val_t{std::size_t{1} << 46}); });
}

} // namespace

int main()
{
    for_each_pair(test_correct_use);
    for_each_pair(test_misuse);
    test_wrong_alignment();
    test_exhaustion();
    return redoubt_check_heap();
}
