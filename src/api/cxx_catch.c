#include "api/cxx_catch.h"

#include "api/cxx_runtime.h"
#include "sys/compiler.h"

#include <stddef.h>
#include <unwind.h>

#define BEGIN_CATCH "__cxa_begin_catch"
#define END_CATCH "__cxa_end_catch"

extern void *linked_begin_catch(void *exception) WEAK(BEGIN_CATCH);
extern void linked_end_catch(void) WEAK(END_CATCH);

/* The unwinder asks a frame's personality routine whether the frame catches, and later lets it choose
 * where to go on. This one changes nothing, so the frame goes on as if its call had returned. */
INTERNAL _Unwind_Reason_Code cxx_catch_all(int version, _Unwind_Action actions, uint64_t kind,
                                           struct _Unwind_Exception *exception, void *frame);

__attribute__((used)) _Unwind_Reason_Code cxx_catch_all(int version, _Unwind_Action actions,
                                                        uint64_t kind,
                                                        struct _Unwind_Exception *exception,
                                                        void *frame)
{
    (void)version;
    (void)kind;
    (void)frame;
    if (actions & _UA_SEARCH_PHASE)
        return _URC_HANDLER_FOUND;
    if (!(actions & _UA_HANDLER_FRAME)) /* the thread has been cancelled */
        return _URC_CONTINUE_UNWIND;
    const void *thrower = (const void *)exception->exception_cleanup;
    void *(*begin)(void *) = RESOLVE(linked_begin_catch, BEGIN_CATCH, thrower);
    void (*end)(void) = RESOLVE(linked_end_catch, END_CATCH, thrower);
    if (begin != NULL && end != NULL) {
        begin(exception);
        end();
    }
    return _URC_INSTALL_CONTEXT;
}

NEVER_INLINE void cxx_call_catching(void (*body)(void *context), void *context)
{
    /* Hidden from the optimiser, which could otherwise draw conclusions from what `body` does. */
    __asm__ volatile("" : "+r"(body));
    body(context);
    /* After the call, which so is no jump. 0x1b: four bytes, relative to their own place. */
    __asm__ volatile(".cfi_personality 0x1b, cxx_catch_all" ::: "memory");
}
