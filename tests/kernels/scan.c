/* The widest scan against a plain loop, for processors on which the Python tests are not run. */
#include <stdio.h>
#include <stdlib.h>

#include "_scan.h"

int main(void) {
    static double v[513], paid[512];
    int checked = 0;
    cp_width = cp_widest();
    for (size_t count = 1; count <= 512; count *= 2)
        for (int trial = 0; trial < 2000; trial++, checked++) {
            double sign = trial % 2 ? 1 : -1;
            double *worths = v + trial % 3 / 2; /* unaligned in one trial of three */
            double best = -INFINITY;
            size_t place = 0;
            for (size_t i = 0; i < count; i++) {  /* some trials have many ties, or barred coalitions */
                worths[i] = trial % 5 ? rand() / 7.0 : rand() % 3;
                paid[i] = trial % 5 ? rand() / 3.0 : rand() % 3;
                if (trial % 7 == 0 && rand() % 2) worths[i] = -sign * INFINITY;
                if (trial % 11 == 0 && (i == 0 || i + 1 == count)) paid[i] = INFINITY;
                if (sign * worths[i] - paid[i] > best) {
                    best = sign * worths[i] - paid[i];
                    place = i;
                }
            }
            double peak = cp_peak(worths, paid, count, sign, trial % 4 ? NULL : paid);
            if (peak != best || cp_locate(worths, paid, count, sign, peak) != place) {
                printf("Wrong on %zu entries, in trial %d.\n", count, trial);
                return 1;
            }
        }
    printf("%d scans of width %d are right.\n", checked, cp_width);
    return cp_width == 1;
}
