/* What would otherwise need a library. The numbers are IEEE 754 single precision. */
#include "swellsmooth_maths.h"

#define ONE_BITS UINT32_C(0x3F800000)
#define FRACTION_BITS UINT32_C(0x007FFFFF)
#define LN_2 0.693147181f

typedef union {
    float value;
    uint32_t bits;
} word;

/* For x from zero up. Half the exponent is right within 6 %, and Newton's method does the rest. */
float sws_sqrt(float x)
{
    word root = {x};
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)
    __asm__("vsqrt.f32 %0, %1" : "=t"(root.value) : "t"(x));
#else
    root.bits = (root.bits + ONE_BITS) / 2;
    for (int i = 0; i < 3; i++)
        root.value = 0.5f * (root.value + x / root.value);
#endif
    return root.value;
}

/* For x above zero. With x = m 2^e and t = (m - 1) / (m + 1), ln x = e ln 2 + 2 atanh t. */
float sws_log(float x)
{
    word m = {x};
    const float e = (float)(m.bits >> 23) - 127.0f;
    m.bits = (m.bits & FRACTION_BITS) | ONE_BITS;

    const float t = (m.value - 1.0f) / (m.value + 1.0f);
    float series = 0.0f;
    for (int n = 13; n > 0; n -= 2)
        series = series * t * t + 1.0f / (float)n;
    return e * LN_2 + 2.0f * t * series;
}
