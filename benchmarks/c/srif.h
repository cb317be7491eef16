/* A square-root information filter of n states, on the array [U | y] with U x = y + unit noise. */
#include <math.h>
#include <string.h>

static inline void srif_start(int n, double info[n][n + 1], const double *x, const double *P0) {
    memset(info, 0, n * sizeof *info);
    for (int i = 0; i < n; i++) {
        info[i][i] = 1 / sqrt(P0[i]);
        info[i][n] = info[i][i] * x[i];
    }
}

/* Folds in one whitened equation by Givens rotations. */
static inline void srif_update(int n, double info[n][n + 1], double *row) {
    for (int j = 0; j < n; j++) {
        double a = info[j][j], b = row[j];
        if (b == 0) continue;
        double length = sqrt(a * a + b * b), c = a / length, s = b / length;
        info[j][j] = length;
        for (int k = j + 1; k <= n; k++) {
            double upper = info[j][k];
            info[j][k] = c * upper + s * row[k];
            row[k] = c * row[k] - s * upper;
        }
    }
}

/* One state takes a random step. */
static inline void srif_walk(int n, double info[n][n + 1], int state, double sigma) {
    double row[n + 1], pivot = 1;
    memset(row, 0, sizeof row);
    for (int i = state; i >= 0; i--) {
        double b = -info[i][state] * sigma;
        double length = sqrt(pivot * pivot + b * b), c = pivot / length, s = b / length;
        pivot = length;
        for (int k = i; k <= n; k++) {
            double upper = info[i][k];
            info[i][k] = c * upper - s * row[k];
            row[k] = c * row[k] + s * upper;
        }
    }
}

static inline void srif_solve(int n, double info[n][n + 1], double *x) {
    for (int i = n - 1; i >= 0; i--) {
        double total = info[i][n];
        for (int j = n - 1; j > i; j--) total -= info[i][j] * x[j];
        x[i] = total / info[i][i];
    }
}

static inline void srif_covariance(int n, double info[n][n + 1], double P[n][n]) {
    double inverse[n][n];
    for (int i = n - 1; i >= 0; i--) {
        for (int j = i; j < n; j++) {
            double total = i == j;
            for (int k = i + 1; k <= j; k++) total -= info[i][k] * inverse[k][j];
            inverse[i][j] = total / info[i][i];
        }
        for (int j = i; j < n; j++) {
            double total = 0;
            for (int k = j; k < n; k++) total += inverse[i][k] * inverse[j][k];
            P[i][j] = P[j][i] = total;
        }
    }
}
