/* A stepper for parapod: x' = 1 + x^2 y - 4 x, y' = 3 x - x^2 y, by classical Runge-Kutta.
 * It reads doubles as they lie in memory, so it needs a little-endian machine. */
#include <stdio.h>
#include <string.h>

enum { N = 2, FINE_STEPS = 500, COARSE_STEPS = 2 };

/* The slope at u + h k. */
static void slope(const double *u, double h, const double *k, double *out) {
    double x = u[0] + h * k[0], y = u[1] + h * k[1];
    out[0] = 1 + x * x * y - 4 * x;
    out[1] = 3 * x - x * x * y;
}

static void advance(double *u, double h, int steps) {
    double a[N], b[N], c[N], d[N];
    for (int step = 0; step < steps; step++) {
        slope(u, 0, u, a);
        slope(u, h / 2, a, b);
        slope(u, h / 2, b, c);
        slope(u, h, c, d);
        for (int i = 0; i < N; i++) u[i] += h / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]);
    }
}

/* Returns why the request failed, or NULL. */
static const char *serve(const char *line) {
    char kind[8], path[4096];
    double t0, t1, u[N];
    if (sscanf(line, "%7s %lf %lf %4095[^\n]", kind, &t0, &t1, path) != 4) return "bad request";
    FILE *file = fopen(path, "r+b");
    if (!file) return "cannot open the state";
    if (fread(u, sizeof *u, N, file) != N || fgetc(file) != EOF) {
        fclose(file);
        return "the state must have two values";
    }
    int steps = strcmp(kind, "fine") == 0 ? FINE_STEPS : COARSE_STEPS;
    advance(u, (t1 - t0) / steps, steps);
    rewind(file);
    size_t written = fwrite(u, sizeof *u, N, file);
    return fclose(file) == 0 && written == N ? NULL : "cannot write the state";
}

int main(void) {
    char line[4200];
    while (fgets(line, sizeof line, stdin)) {
        const char *failure = serve(line);
        if (failure) printf("parapod failed %s\n", failure);
        else printf("parapod done\n");
        fflush(stdout); /* Without this the answer stays in a buffer, and parapod waits for it. */
    }
    return 0;
}
