/* Reading, interpolating and writing a vector of samples. `type` and `taps` are constants wherever these inline. */

#include "lanes.h"

enum { UINT8, UINT16, HALF, FLOAT };

typedef struct {
    char *data;
    int stride, width, height;
} Plane;

INLINE int sample_size(int type) { return type == UINT8 ? 1 : type == FLOAT ? 4 : 2; }

INLINE Floats decode(Ints bits, int type) {
    if (type == HALF)
        return (Floats)((Words)((Floats)((bits & 0x7fff) << 13) * 0x1p112f) | ((Words)bits & 0x8000) << 16);
    return type == FLOAT ? (Floats)bits : to_floats(bits);
}

INLINE Floats load(const char *from, int type) {
    Ints bits;
    if (type == FLOAT)
        memcpy(&bits, from, sizeof bits);
    else
        bits = type == UINT8 ? load_bytes(from) : load_shorts(from);
    return decode(bits, type);
}

INLINE void store(char *to, Floats value, int count, int type) {
    union {
        Floats floats;
        Shorts shorts;
        Bytes bytes;
    } packed = {value};
    Words bits = (Words)truncated(value + 0.5f);
    if (type == HALF)
        bits = ((Words)(magnitude(value) * 0x1p-112f) + 0x1000) >> 13 | ((Words)value >> 16 & 0x8000);
    if (type == UINT8)
        packed.bytes = __builtin_convertvector(bits, Bytes);
    else if (type != FLOAT)
        packed.shorts = __builtin_convertvector(bits, Shorts);
    if (count == LANES)
        memcpy(to, &packed, LANES * sample_size(type));
    else
        memcpy(to, &packed, count * sample_size(type));
}

INLINE void tap_weights(Floats t, Floats *weights, int taps) {
    Floats s = 1 - t;
    if (taps == 2) {
        weights[0] = s, weights[1] = t;
    } else if (taps == 4) {
        /* Catmull-Rom, sharpened to match a = -0.75 halfway. Unlike that kernel it moves a ramp by exactly t. */
        Floats bulge = s * t;
        weights[0] = bulge * (-0.125f - 0.5f * s);
        weights[3] = bulge * (-0.125f - 0.5f * t);
        weights[1] = s - 2 * weights[0] + weights[3];
        weights[2] = t - 2 * weights[3] + weights[0];
    } else {
        /* Lanczos-3. Its factor sin(pi t) is the same for every tap but for the sign, and cancels. */
        static const float cosines[] = {-0.5f, -0.5f, 1, -0.5f, -0.5f, 1};
        static const float sines[] = {0.8660254f, -0.8660254f, 0, 0.8660254f, -0.8660254f, 0};
        t = clamp(t, 1e-6f, 0.9999f);
        Floats a = t * 1.04719755f, q = a * a, sum = all(0);
        Floats sine = a * (1 + q * (-1.f / 6 + q * (1.f / 120 + q * (-1.f / 5040 + q * (1.f / 362880)))));
        Floats cosine = 1 + q * (-0.5f + q * (1.f / 24 + q * (-1.f / 720 + q * (1.f / 40320 - q * (1.f / 3628800)))));
        for (int tap = 0; tap < 6; tap++) {
            Floats distance = t - (float)(tap - 2);
            sum += weights[tap] = (sine * cosines[tap] + cosine * sines[tap]) / (distance * distance);
        }
        sum = 1 / sum;
        for (int tap = 0; tap < 6; tap++)
            weights[tap] *= sum;
    }
}

/* The plane at (x, y), with its edge repeated. The plane must be at least four samples wide. */
INLINE Floats interpolate(const Plane *plane, Floats x, Floats y, int type, int taps) {
    const int size = sample_size(type), per_word = 4 / size;
    x = clamp(x, 0, plane->width - 1), y = clamp(y, 0, plane->height - 1);
    Ints left = truncated(x), top = truncated(y);
    Floats across[6], down[6], sum = all(0);
    tap_weights(x - to_floats(left), across, taps);
    tap_weights(y - to_floats(top), down, taps);
    left -= taps / 2 - 1, top -= taps / 2 - 1;

    /* A gentle warp mostly reads neighbouring samples in a row, and plain loads beat gathers. */
    int first_x = left[0], first_y = top[0];
    if (same(left + (top << 16), lane_numbers() + (first_x + first_y * 65536)) && first_x >= 0 && first_y >= 0 &&
        first_x + LANES + taps <= plane->width && first_y + taps <= plane->height) {
        const char *row = plane->data + first_y * plane->stride + first_x * size;
#pragma GCC unroll 6
        for (int j = 0; j < taps; j++, row += plane->stride) {
            Floats line = across[0] * load(row, type);
#pragma GCC unroll 6
            for (int i = 1; i < taps; i++)
                line += across[i] * load(row + i * size, type);
            sum += down[j] * line;
        }
        return sum;
    }

    Ints starts[6], shifts[6];
#pragma GCC unroll 6
    for (int i = 0; i < taps; i++) {
        starts[i] = clamp_int(left + i / per_word * per_word, plane->width - per_word) * size;
        shifts[i] = (clamp_int(left + i, plane->width - 1) * size - starts[i]) * 8;
    }
#pragma GCC unroll 6
    for (int j = 0; j < taps; j++) {
        Ints row = clamp_int(top + j, plane->height - 1) * plane->stride;
        Floats line = all(0);
        Words word = {0};
#pragma GCC unroll 6
        for (int i = 0; i < taps; i++) {
            if (i % per_word == 0)
                word = gather(plane->data, row + starts[i]);
            Words bits = type == FLOAT ? word : word >> (Words)shifts[i] & (type == UINT8 ? 0xff : 0xffff);
            line += across[i] * decode((Ints)bits, type);
        }
        sum += down[j] * line;
    }
    return sum;
}
