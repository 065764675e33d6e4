# redoubt_flags: how the shipped code is compiled and linked. Nothing here reaches its users.
include(CheckCCompilerFlag)
include(CheckLinkerFlag)

add_library(redoubt_flags INTERFACE)
target_link_libraries(redoubt_flags INTERFACE redoubt_internal)
target_compile_options(redoubt_flags INTERFACE
    -Wshadow -Wconversion -Wmissing-prototypes
    "$<$<CONFIG:>:-O2;-g>" # a parent project that has no build type
    -fexceptions # std::bad_alloc unwinds through operator new
    -fno-tree-slp-vectorize # moving a cached entry through a vector register only delays it
    -fno-plt -fstack-protector-strong -fstack-clash-protection
    "$<$<NOT:$<CONFIG:Debug>>:-U_FORTIFY_SOURCE;-D_FORTIFY_SOURCE=2>")
target_link_options(redoubt_flags INTERFACE LINKER:-z,relro,-z,now,-z,noexecstack,--as-needed)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
    set(branch_protection -mbranch-protection=standard)
else()
    set(branch_protection -fcf-protection)
endif()
check_c_compiler_flag(${branch_protection} REDOUBT_HAVE_BRANCH_PROTECTION)
if(REDOUBT_HAVE_BRANCH_PROTECTION)
    target_compile_options(redoubt_flags INTERFACE ${branch_protection})
endif()

# Some distributions link with -Bsymbolic-functions, which would hide a program's own operator new
# from our operator new[].
check_linker_flag(C LINKER:-Bno-symbolic REDOUBT_HAVE_NO_SYMBOLIC)
if(REDOUBT_HAVE_NO_SYMBOLIC)
    target_link_options(redoubt_flags INTERFACE LINKER:-Bno-symbolic)
endif()

if(REDOUBT_LTO AND NOT DEFINED REDOUBT_HAVE_LTO)
    include(CheckIPOSupported)
    check_ipo_supported(RESULT has_lto LANGUAGES C)
    set(REDOUBT_HAVE_LTO ${has_lto} CACHE INTERNAL "Link-time optimisation works")
endif()
