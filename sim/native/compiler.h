/* The hints that each compiler spells in its own way. With none of them, the code is plain ISO C. */
#ifndef ARMLAB_COMPILER_H
#define ARMLAB_COMPILER_H

/* With these compilers and systems, the mathematics is compiled a second time. See instruction_set.h. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define AL_HAS_AVX2_COPY
#endif

/* AL_API marks a function that other files call. In the second copy it is static, so that the names do not clash. */
#if defined(AL_HAS_AVX2_COPY) && defined(AL_IS_AVX2_COPY)
#define AL_API static inline __attribute__((unused))
#else
#define AL_API
#endif

/* AL_INLINE marks a function that is so small or so hot that it must always be inlined. */
#if defined(__GNUC__)
#define AL_INLINE static inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define AL_INLINE static __forceinline
#else
#define AL_INLINE static inline
#endif

/* AL_RESTRICT promises that no other pointer reaches the same memory, without which a loop cannot be vectorised. */
#if defined(_MSC_VER)
#define AL_RESTRICT __restrict
#else
#define AL_RESTRICT restrict
#endif

/* AL_UNROLLED asks for the next loop, of at most six rounds, to be written out. */
#if defined(__GNUC__)
#define AL_UNROLLED _Pragma("GCC unroll 6")
#else
#define AL_UNROLLED
#endif

/* A loop over this many doubles fills a whole number of the processor's vector registers. */
#define AL_LANES 8

#endif
