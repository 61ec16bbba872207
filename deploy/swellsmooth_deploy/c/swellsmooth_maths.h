/* What the generated C has in place of Python's built-ins and `math`. Each treats NaN as Python
 * does. Nothing here is promised to stay. */
#ifndef SWELLSMOOTH_MATHS_H
#define SWELLSMOOTH_MATHS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "swellsmooth needs NaN to behave: build it without -ffast-math and -ffinite-math-only"
#endif

#ifdef __GNUC__ /* These are single instructions, and call no library. */
#define SWS_INLINE static inline __attribute__((always_inline))
#define SWS_NAN __builtin_nanf("")
#define sws_abs(x) __builtin_fabsf(x)
#define sws_isnan(x) (__builtin_isnan(x) != 0)
#else
#define SWS_INLINE static inline
#define SWS_NAN sws_nan()

SWS_INLINE float sws_nan(void)
{
    const union {
        uint32_t bits;
        float value;
    } quiet = {UINT32_C(0x7FC00000)};
    return quiet.value;
}

SWS_INLINE float sws_abs(float x)
{
    return x < 0.0f ? -x : x;
}

SWS_INLINE bool sws_isnan(float x)
{
    return x != x;
}
#endif

SWS_INLINE bool sws_isfinite(float x)
{
    return !sws_isnan(x * 0.0f);
}

SWS_INLINE float sws_square(float x)
{
    return x * x;
}

SWS_INLINE float sws_min(float a, float b)
{
    return b < a ? b : a;
}

SWS_INLINE float sws_max(float a, float b)
{
    return b > a ? b : a;
}

SWS_INLINE int32_t sws_min_int(int32_t a, int32_t b)
{
    return b < a ? b : a;
}

SWS_INLINE int32_t sws_max_int(int32_t a, int32_t b)
{
    return b > a ? b : a;
}

/* In swellsmooth_maths.c. */
float sws_sqrt(float x);
float sws_log(float x);

#endif
