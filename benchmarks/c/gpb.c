/* The model gpb with its default switches. Angles on the sky are in arcsec. */
#include <stdbool.h>

#include "model.h"
#include "random.h"
#include "srif.h"

#define DT 10.0
#define DAY 86400.0
#define YEAR (365.25 * DAY)
#define DEGREE (M_PI / 180)
#define ARCSEC (DEGREE / 3600)
#define AU 149597870700.0
#define LIGHT_SPEED 299792458.0
#define RIGHT_ASCENSION 1.36980711901732
#define DECLINATION -0.143388494324956
enum { WINDOW = 8192, PASSES = 3, POLES = sizeof NOISE_START / sizeof *NOISE_START };

/* The sky. */

typedef struct { double earth[3], aberration[2], star[2]; bool visible; } Sky;

static void to_star_frame(const double in[3], double out[3]) {
    const double sl = sin(RIGHT_ASCENSION), cl = cos(RIGHT_ASCENSION);
    const double sd = sin(DECLINATION), cd = cos(DECLINATION);
    out[0] = -sd * cl * in[0] - sd * sl * in[1] + cd * in[2];
    out[1] = sl * in[0] - cl * in[1];
    out[2] = cd * cl * in[0] + cd * sl * in[1] + sd * in[2];
}

static void ephemeris(double t, double position[3], double velocity[3]) {
    double days = FIRST_DAY + t / DAY;
    double g = (357.528 + 0.9856003 * days) * DEGREE, g_rate = 0.9856003 * DEGREE;
    double sg = sin(g), cg = cos(g), s2g = 2 * sg * cg, c2g = 1 - 2 * sg * sg;
    double l = (280.460 + 0.9856474 * days + 1.915 * sg + 0.020 * s2g) * DEGREE;
    double l_rate = (0.9856474 + (1.915 * cg + 0.040 * c2g) * g_rate) * DEGREE;
    double e = (23.439 - 4e-7 * days) * DEGREE, e_rate = -4e-7 * DEGREE;
    double r = 1.00014 - 0.01671 * cg - 0.00014 * c2g;
    double r_rate = (0.01671 * sg + 0.00028 * s2g) * g_rate;
    double sl = sin(l), cl = cos(l), se = sin(e), ce = cos(e), x = -r * cl, y = -r * sl;
    double x_rate = -r_rate * cl - y * l_rate, y_rate = -r_rate * sl + x * l_rate;
    position[0] = x, position[1] = y * ce, position[2] = y * se;
    velocity[0] = x_rate * (AU / DAY);
    velocity[1] = (y_rate * ce - y * se * e_rate) * (AU / DAY);
    velocity[2] = (y_rate * se + y * ce * e_rate) * (AU / DAY);
}

static double unit_deflection(const double r[3]) {
    double distance = sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]);
    return 1 / (distance * (distance + r[2]));
}

static Sky sky_at(double t) {
    const double radius = 7020998.9, rate = 1.073175037e-3, horizon = 6470998.9;
    const double node[3] = {cos(RIGHT_ASCENSION), sin(RIGHT_ASCENSION), 0}, pole[3] = {0, 0, 1};
    double earth[3], velocity[3], orbit[3], v[3], r[3];
    ephemeris(t, earth, velocity);
    double along = radius * cos(M_PI + rate * t), across = radius * sin(M_PI + rate * t);
    for (int i = 0; i < 3; i++) {
        orbit[i] = node[i] * along + pole[i] * across;
        velocity[i] += rate * (pole[i] * along - node[i] * across);
    }
    Sky sky;
    to_star_frame(earth, sky.earth);
    to_star_frame(velocity, v);
    to_star_frame(orbit, r);
    double shift = 4.0719266e-3 * unit_deflection(sky.earth) - 2.5106e-3;
    for (int i = 0; i < 2; i++) {
        sky.aberration[i] = v[i] * (1 / (ARCSEC * LIGHT_SPEED));
        sky.star[i] = sky.aberration[i] + shift * sky.earth[i];
    }
    sky.visible = r[2] > 0 || r[0] * r[0] + r[1] * r[1] > horizon * horizon;
    return sky;
}

/* Noise. */

typedef struct { Stream rng; double level, keep, kick; } Markov;
typedef struct { Stream rng; double kick, pull, walk, level; } Wiener;

static Markov markov(const uint64_t *words, double first, double sigma, double tau) {
    return (Markov){stream(words), first, exp(-DT / tau), sigma * sqrt(-expm1(-2 * DT / tau))};
}

static Wiener wiener(const uint64_t *words, double q, double tau) {
    return (Wiener){stream(words), sqrt(q * DT), -expm1(-DT / tau), 0, 0};
}

static double next_markov(Markov *m) {
    double out = m->level;
    m->level = m->keep * out + m->kick * normal(&m->rng);
    return out;
}

static double next_wiener(Wiener *w) {
    double out = w->level;
    w->walk += w->kick * normal(&w->rng);
    w->level += w->pull * (w->walk - out);
    return out;
}

/* A row of NOISE_ROWS holds the change per state, the change per deviate, and the output weight. */
static double next_shaped(double x[POLES], Stream *rng) {
    double in[2 * POLES], out = 0;
    for (int i = 0; i < POLES; i++) {
        out += NOISE_ROWS[i][2 * POLES] * x[i];
        in[i] = x[i];
        in[POLES + i] = normal(rng);
    }
    for (int i = 0; i < POLES; i++) {
        double change = 0;
        for (int j = 0; j < 2 * POLES; j++) change += NOISE_ROWS[i][j] * in[j];
        x[i] += change;
    }
    return out;
}

/* The reduction. */

typedef struct { double signal, roll, aberration[2]; } Sample;

static const double FIT_X0[5] = {1}, FIT_P0[5] = {1e-4, 2.5e-7, 1e4, 1e4, 1e4};
static const double YEAR_X0[8] = {1, 0, 0, 0, 0, 0, 3e-3, 4.1e-3};
static const double YEAR_P0[8] = {1e-4, 2.5e-7, 2500, 2500, 900, 900, 1e-6, 2.5e-7};

/* Step 1, of (Cg, d, NS, EW, b). The first pass follows its own estimate; the others hold it.
   The last leaves the prior out, which step 2 would otherwise count once for each orbit. */
static void fit_span(const Sample *span, int count, double x[5], double P[5][5]) {
    double info[5][6];
    memcpy(x, FIT_X0, sizeof FIT_X0);
    for (int pass = 0; pass < PASSES; pass++) {
        if (pass < PASSES - 1) srif_start(5, info, FIT_X0, FIT_P0);
        else memset(info, 0, sizeof info);
        for (const Sample *z = span; z < span + count; z++) {
            if (isnan(z->signal)) continue;
            double s = sin(z->roll + x[1]), c = cos(z->roll + x[1]);
            double north = x[2] + z->aberration[0], east = x[3] + z->aberration[1];
            double row[6] = {north * s - east * c, x[0] * (north * c + east * s),
                             x[0] * s, -x[0] * c, 1};
            row[5] = z->signal + row[1] * x[1] + row[2] * x[2] + row[3] * x[3];
            for (int i = 0; i < 6; i++) row[i] *= 1 / 0.05;
            srif_update(5, info, row);
            if (pass == 0) srif_solve(5, info, x);
        }
        srif_solve(5, info, x);
    }
    srif_covariance(5, info, P);
}

/* Step 2, of (Cg, d, NS0, EW0, G, F, alpha, kappa). The fit is whitened by Cholesky's method. */
static void take_fit(double info[8][9], const double *fit, double R[5][5], double years,
                     const double earth[3]) {
    double bend = unit_deflection(earth), lower[4][4];
    double rows[4][9] = {
        {1, 0, 0, 0, 0, 0, 0, 0, fit[0]},
        {0, 1, 0, 0, 0, 0, 0, 0, fit[1]},
        {0, 0, -1, 0, -years, 0, -earth[0], bend * earth[0], fit[2]},
        {0, 0, 0, -1, 0, -years * cos(DECLINATION), -earth[1], bend * earth[1], fit[3]},
    };
    for (int i = 0; i < 4; i++) {
        for (int j = 0; j <= i; j++) {
            double total = R[i][j];
            for (int k = 0; k < j; k++) total -= lower[i][k] * lower[j][k];
            lower[i][j] = i == j ? sqrt(total) : total / lower[j][j];
        }
        for (int k = 0; k < 9; k++) {
            for (int j = 0; j < i; j++) rows[i][k] -= lower[i][j] * rows[j][k];
            rows[i][k] /= lower[i][i];
        }
    }
    for (int i = 0; i < 4; i++) srif_update(8, info, rows[i]);
}

/* Gives the number of orbits that it fitted. */
int64_t simulate(int64_t samples, double *signal, double (*fits)[5], double (*rates)[2],
                 double (*sigmas)[2]) {
    Markov point_north = markov(POINTING_STREAMS[0], POINTING_START[0], 0.02, 2);
    Markov point_east = markov(POINTING_STREAMS[1], POINTING_START[1], 0.02, 2);
    Markov roll_error = markov(ROLL_ERROR_STREAM, ROLL_ERROR_START, 10, 10);
    Wiener scale = wiener(SCALE_STREAM, 1e-6 / YEAR, DAY);
    Wiener bias = wiener(BIAS_STREAM, 1 / YEAR, 36000);
    Stream roll_rng = stream(ROLL_NOISE_STREAM), noise_rng = stream(NOISE_STREAM);
    double noise[POLES], info[8][9], time_sum = 0, earth_sum[3] = {0};
    static Sample span[WINDOW];
    int count = 0;
    int64_t orbits = 0;
    memcpy(noise, NOISE_START, sizeof noise);
    srif_start(8, info, YEAR_X0, YEAR_P0);

    for (int64_t k = 0; k < samples; k++) {
        double t = k * DT;
        Sky sky = sky_at(t);
        double north = sky.star[0] - 6.602 / YEAR * t + next_markov(&point_north);
        double east = sky.star[1] - 0.04182 / YEAR * cos(DECLINATION) * t
                      - next_markov(&point_east);
        double turns = t * (1.0 / 600);
        double roll = 2 * M_PI * (turns - floor(turns)) + ARCSEC * next_markov(&roll_error);
        double measured_roll = roll + 10 * ARCSEC * normal(&roll_rng);
        double angle = north * sin(roll) - east * cos(roll);
        double analogue = (1 + next_wiener(&scale)) * angle + next_wiener(&bias)
                          + next_shaped(noise, &noise_rng);
        double code = rint(analogue * (65536 / 200.0));
        signal[k] = code < -32768 || code > 32767 ? NAN : code * (200.0 / 65536);

        if (sky.visible && count < WINDOW) {
            span[count++] = (Sample){signal[k], measured_roll,
                                     {sky.aberration[0], sky.aberration[1]}};
            time_sum += t;
            for (int i = 0; i < 3; i++) earth_sum[i] += sky.earth[i];
        } else if (count) {
            double R[5][5], x[8], P[8][8], earth[3];
            fit_span(span, count, fits[orbits], R);
            for (int i = 0; i < 3; i++) earth[i] = earth_sum[i] / count, earth_sum[i] = 0;
            if (orbits) srif_walk(8, info, 0, 1.4e-5), srif_walk(8, info, 1, 1e-8);
            take_fit(info, fits[orbits], R, time_sum / count / YEAR, earth);
            srif_solve(8, info, x);
            srif_covariance(8, info, P);
            for (int i = 0; i < 2; i++) {
                rates[orbits][i] = x[4 + i];
                sigmas[orbits][i] = sqrt(P[4 + i][4 + i]);
            }
            orbits++, count = 0, time_sum = 0;
        }
    }
    return orbits;
}
