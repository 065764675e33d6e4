/* Part of libredoubt.a only. A weak reference draws nothing out of a static C++ runtime, so these
 * name the members that throw std::bad_alloc. No relocation uses them, so a C program links without. */
__asm__(".globl __cxa_rethrow\n"
        ".globl _ZNKSt9bad_alloc4whatEv");
