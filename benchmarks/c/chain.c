/* A 0.01 Hz tone under 1/f noise at 10 Hz, a low-pass, and a 16-bit converter at 1 Hz. */
#include <stdbool.h>

#include "model.h"
#include "random.h"

enum { MODES = sizeof GAPS / sizeof *GAPS, SECTIONS = sizeof SOS / sizeof *SOS };

void simulate(int64_t samples, double *volts, bool *clipped) {
    Stream rng = stream(DRIFT_STREAM);
    double modes[MODES], memory[SECTIONS][2] = {{0}};
    for (int i = 0; i < MODES; i++) modes[i] = FIRST_MODES[i];

    for (int64_t k = 0; k < samples; k++) {
        double white = normal(&rng), value = DIRECT * white;
        for (int i = 0; i < MODES; i++) {
            value += WEIGHTS[i] * modes[i];
            modes[i] += white - GAPS[i] * modes[i];
        }
        value += 0.5 * sin(2 * M_PI / 1000 * (k % 1000));
        for (int i = 0; i < SECTIONS; i++) {
            double out = SOS[i][0] * value + memory[i][0];
            memory[i][0] = SOS[i][1] * value - SOS[i][4] * out + memory[i][1];
            memory[i][1] = SOS[i][2] * value - SOS[i][5] * out;
            value = out;
        }
        if (k % 10 == 0) {
            double code = rint(value * 32768);
            double held = code > 32767 ? 32767 : code < -32768 ? -32768 : code;
            *volts++ = held / 32768;
            *clipped++ = held != code;
        }
    }
}
