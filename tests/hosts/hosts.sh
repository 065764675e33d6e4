#!/usr/bin/env bash
# Usage: hosts.sh CASE BUILD_FOLDER. Real programs, and links that CMake's targets cannot describe.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
build=$2
library=$build/libredoubt.so
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

preloaded() {
    timeout 30 env "LD_PRELOAD=$library" "$@"
}

# prints PATTERN COMMAND...: the command succeeds, and its output matches.
prints() {
    local output
    if ! output=$("${@:2}" 2>&1) || [[ ! $output =~ $1 ]]; then
        echo "${*:2}: expected '$1', and got: $output" >&2
        exit 1
    fi
}

fails() {
    ! "$@"
}

imports() {
    nm --dynamic --undefined-only "$library" | sed 's/.* //; s/@.*//' | sort -u >used
    sed 's/#.*//' "$here/imports.txt" | tr -s ' ' '\n' | sort -u >allowed
    prints '^$' comm -23 used allowed
}

# Each of these preloads a library of its own, after ours.
wrappers() {
    prints '^2020$' preloaded faketime 2020-01-01 date +%Y
    prints '^$' preloaded torsocks true
}

php() {
    prints '^3 b$' preloaded php -r 'echo mb_strlen("äöü"), " ", simplexml_load_string("<a>b</a>");'
}

own_malloc() {
    c++ -O1 -fno-builtin "$here/own_malloc.cpp" -o program
    prints '^1 1$' preloaded ./program
    # A program that only takes the address of free keeps its checks.
    echo '#include <stdlib.h>
        int main() { void (*volatile release)(void *) = free; release(new int); }' >address.cpp
    c++ -fno-pie -no-pie address.cpp -o address
    prints 'family mismatch' fails preloaded ./address
}

cxx_plugin() {
    c++ -O1 -shared -fPIC "$here/cxx_plugin.cpp" -o plugin.so
    c++ -O1 "$here/cxx_plugin.cpp" -o host
    prints '^$' preloaded ./host ./plugin.so
}

# A C program gets the C++ runtime from one plugin, and then loads another with RTLD_DEEPBIND.
late_runtime() {
    echo '#include <dlfcn.h>
        int main(void) {
            dlopen("libstdc++.so.6", RTLD_NOW);
            ((void (*)(void))dlsym(dlopen("./plugin.so", RTLD_NOW | RTLD_DEEPBIND), "run"))();
        }' >host.c
    echo 'extern "C" void run() { delete new int; }' >plugin.cpp
    cc host.c -o host -ldl
    c++ -shared -fPIC plugin.cpp -o plugin.so
    prints 'family mismatch' fails preloaded ./host
    library="$library libstdc++.so.6" prints '^$' preloaded ./host
}

# The program exports the parts of the C++ runtime that it uses, and nothrow new is not one.
static_runtime() {
    echo '#include <dlfcn.h>
        int main() {
            delete new int;
            ((void (*)())dlsym(dlopen("./plugin.so", RTLD_NOW), "test_exhaustion"))();
        }' >host.cpp
    c++ -rdynamic -static-libstdc++ host.cpp -o host -ldl
    c++ -std=c++17 -fsized-deallocation -shared -fPIC "$here/../cxx/exhaustion.cpp" -o plugin.so
    prints '^$' preloaded ./host
}

other_operators() {
    echo '#include <stdlib.h>
        int main() { free(new int); }' >mismatch.cpp
    # Another allocator's operators are displaced, with its malloc.
    echo '#include <stdlib.h>
        extern "C" void *malloc(size_t) noexcept { _Exit(0); }
        void *operator new(size_t) { _Exit(0); }' >allocator.cpp
    c++ -shared -fPIC allocator.cpp -o allocator.so
    c++ -w -Wl,--no-as-needed mismatch.cpp ./allocator.so -o on_allocator
    prints 'family mismatch' fails preloaded ./on_allocator
    # A replacement may wrap the runtime's operator, which must not lead back to it.
    echo '#include <dlfcn.h>
        #include <stdio.h>
        void *operator new(size_t size) {
            puts("wrapped");
            return ((void *(*)(size_t))dlsym(RTLD_NEXT, "_Znwm"))(size);
        }' >wrapper.cpp
    c++ -shared -fPIC wrapper.cpp -o wrapper.so -ldl
    c++ -w -Wl,--no-as-needed mismatch.cpp ./wrapper.so -o on_wrapper
    prints '^wrapped$' preloaded ./on_wrapper
    # A plugin's replacement is not the program's.
    echo '#include <dlfcn.h>
        int main(void) {
            void *plugin = dlopen("./wrapper.so", RTLD_NOW);
            return !plugin || !((void *(*)(long))dlsym(RTLD_DEFAULT, "_Znwm"))(1);
        }' >host.c
    cc -D_GNU_SOURCE host.c -o host -ldl
    prints '^$' preloaded ./host
}

handler_tls() {
    cc -pthread "$here/handler_tls.c" -o host -ldl
    cc -shared -fPIC "$here/handler_tls.c" -o dynamic.so
    cc -shared -fPIC -ftls-model=initial-exec "$here/handler_tls.c" -o static.so
    prints '^$' preloaded ./host ./dynamic.so
    prints '^$' preloaded ./host ./static.so
    library="$library ./dynamic.so" prints '^$' preloaded ./host ./dynamic.so
}

tls_descriptors() {
    [[ $(uname -m) == x86_64 ]] || exit 77
    cc -O2 -pthread "$here/tls_descriptors.c" -o host -ldl
    cc -O2 -march=native -shared -fPIC -mtls-dialect=gnu2 "$here/tls_descriptors.c" -o plugin.so
    for copy in {0..39}; do cp plugin.so "plugin-$copy.so"; done
    prints '^$' preloaded ./host
    cc -O2 -pthread -fno-pie -no-pie "$here/tls_descriptors.c" -o host -ldl
    prints '^$' preloaded ./host
}

sanitizers() {
    echo 'int main(void) { return 0; }' >empty.c
    for sanitizer in address thread; do
        cc "-fsanitize=$sanitizer" empty.c -Wl,-u,redoubt_version "$build/libredoubt.a" -o empty
        prints 'redoubt: .*sanitizer' fails timeout 30 ./empty
    done
    # clang links the runtime into the program, whose malloc then comes before a preloaded one.
    for sanitizer in address thread; do
        clang "-fsanitize=$sanitizer" empty.c -o empty
        prints '^$' preloaded ./empty
    done
    # So does gcc on request, and then exports none of the runtime's own names.
    cc -fsanitize=thread -static-libtsan empty.c -o empty
    prints '^$' preloaded ./empty
    # As in a Go program with cgo and -race, whose TSan leaves malloc alone.
    echo '#include <malloc.h>
        void __tsan_init(void) {}
        int main(void) { return malloc_usable_size(malloc(9)) != 9; }' >racy.c
    cc -rdynamic racy.c -o racy
    prints '^$' preloaded ./racy
}

gcore() {
    echo '#include <stdlib.h>
        #include <string.h>
        char *blocks[9];
        int main(void) {
            for (int i = 0; i < 9; i++) blocks[i] = strcpy(malloc(50000), "kept");
            abort();
        }' >blocks.c
    cc -g blocks.c -o blocks
    gdb -batch -ex "set exec-wrapper env LD_PRELOAD=$library REDOUBT_OPTIONS=$REDOUBT_OPTIONS,light_guards=0" \
        -ex run -ex 'gcore core' ./blocks >/dev/null 2>&1
    prints '"kept"$' gdb -batch -ex 'print blocks[8]' ./blocks core
}

"$1"
