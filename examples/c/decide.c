/* decide POLICY TIME FUND...: prints the contribution and the weights, a line for each fund. */
#include <pensionx/pensionx.h>
#include <stdio.h>
#include <stdlib.h>

enum { most_funds = 100, most_assets = 20 };

int main(int count, char** arguments) {
    const int size = count - 3;
    if (size < 1 || size > most_funds) {
        fputs("usage: decide POLICY TIME FUND...\n", stderr);
        return 2;
    }
    double funds[most_funds], payments[most_funds], weights[most_funds * most_assets];
    for (int i = 0; i < size; ++i) {
        funds[i] = strtod(arguments[3 + i], NULL);
    }

    char message[512];
    pensionx_policy* policy = NULL;
    pensionx_status status = pensionx_policy_load(arguments[1], &policy, message, sizeof message);
    if (status == PENSIONX_OK) {
        status = pensionx_policy_decide(policy, strtod(arguments[2], NULL), funds, size, payments,
                                        weights, NULL, message, sizeof message);
    }
    const int assets = pensionx_policy_assets(policy);
    pensionx_policy_free(policy);
    if (status != PENSIONX_OK) {
        fputs(message, stderr);
        fputc('\n', stderr);
        return 1;
    }

    for (int i = 0; i < size; ++i) {
        printf("%.17g", payments[i]);
        for (int asset = 0; asset < assets; ++asset) {
            printf(" %.17g", weights[i * assets + asset]);
        }
        putchar('\n');
    }
    return 0;
}
