#include "instruction_set.h"

#include <stdlib.h>
#include <string.h>

static const alRoutines portable_routines = AL_ROUTINES("portable");

const alRoutines *al_routines = &portable_routines;

#ifdef AL_HAS_AVX2_COPY

#include <cpuid.h>

/* The leaves of the cpuid instruction that list the processor's features. */
#define BASIC_FEATURES 1
#define EXTENDED_FEATURES 7
/* These bits of the register XCR0 say that the operating system saves the SSE and the AVX registers. */
#define SAVES_VECTOR_REGISTERS 0x6u

/* This asks the processor itself, because under zig cc __builtin_cpu_supports finds no feature. */
static bool can_run_avx2(void) {
    unsigned eax, ebx, ecx, edx;
    const unsigned needed = bit_FMA | bit_AVX | bit_OSXSAVE;
    if (!__get_cpuid(BASIC_FEATURES, &eax, &ebx, &ecx, &edx) || (ecx & needed) != needed) {
        return false;
    }
    __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
    if ((eax & SAVES_VECTOR_REGISTERS) != SAVES_VECTOR_REGISTERS) {
        return false;
    }
    return __get_cpuid_count(EXTENDED_FEATURES, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_AVX2) != 0;
}

#endif

void al_choose_instruction_set(void) {
#ifdef AL_HAS_AVX2_COPY
    const char *wanted = getenv("ARMLAB_KERNEL");
    bool wants_portable = wanted && strcmp(wanted, "portable") == 0;
    if (!wants_portable && can_run_avx2()) {
        al_routines = &al_avx2_routines;
    }
#endif
}
