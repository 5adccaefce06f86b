/* A user's program: it passes σ(t) = t³ and L(y) = y · y to the generated routine. */
#include <stddef.h>
#include <stdio.h>

typedef void OfNumber(double, double *);
typedef void OfVector(ptrdiff_t, const double *, double *);

int generated(ptrdiff_t columns, ptrdiff_t rows, const double *x, const double *A, OfNumber *sigma, OfVector *L,
              OfVector *grad_L, OfNumber *grad_sigma, double *value, double *grad_A);

static void cube(double t, double *result) { *result = t * t * t; }

static void cube_slope(double t, double *result) { *result = 3 * t * t; }

static void squares(ptrdiff_t n, const double *y, double *result)
{
    *result = 0;
    for (ptrdiff_t i = 0; i < n; i++) *result += y[i] * y[i];
}

static void doubled(ptrdiff_t n, const double *y, double *result)
{
    for (ptrdiff_t i = 0; i < n; i++) result[i] = 2 * y[i];
}

int main(void)
{
    const double x[] = {1, -1, 0.5}, A[] = {1, 2, 3, 4, 5, 6};
    double value, gradient[6];
    const int status = generated(3, 2, x, A, cube, squares, doubled, cube_slope, &value, gradient);
    printf("%.17g\n", value);
    for (int k = 0; k < 6; k++) printf("%.17g\n", gradient[k]);
    return status;
}
