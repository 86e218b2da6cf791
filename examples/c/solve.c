/* solve PROBLEM FUND: solves a problem for that fund, simulates it, and prints what it found. */
#include <pensionx/pensionx.h>
#include <stdio.h>
#include <stdlib.h>

enum { most_assets = 20, message_size = 512 };
static char message[message_size];

static void check(pensionx_status status) {
    if (status != PENSIONX_OK) {
        fputs(message, stderr);
        fputc('\n', stderr);
        exit(1);
    }
}

/* Returning zero would cancel the solve. */
static int note_progress(double done, void* context) {
    *(double*)context = done;
    return 1;
}

int main(int count, char** arguments) {
    if (count != 3) {
        fputs("usage: solve PROBLEM FUND\n", stderr);
        return 2;
    }
    const double fund = strtod(arguments[2], NULL);
    pensionx_problem* problem = NULL;
    check(pensionx_problem_load(arguments[1], &problem, message, message_size));
    check(pensionx_problem_set_fund(problem, fund, message, message_size));

    pensionx_policy* policy = NULL;
    double done = 0, payment = 0, weights[most_assets];
    check(pensionx_solve(problem, 0, note_progress, &done, &policy, message, message_size));
    check(pensionx_policy_decide(policy, 0, &fund, 1, &payment, weights, NULL, message,
                                 message_size));
    printf("payment: %.17g\n", payment);
    for (int asset = 0; asset < pensionx_policy_assets(policy); ++asset) {
        printf("%s: %.17g\n", pensionx_policy_asset(policy, asset), weights[asset]);
    }

    pensionx_simulation* paths = NULL;
    const double probability = 0.05;
    double mean = 0, low = 0;
    check(
        pensionx_simulate(problem, policy, 10000, 1, 0, NULL, NULL, &paths, message, message_size));
    check(pensionx_simulation_summary(paths, PENSIONX_FUND, pensionx_policy_horizon(policy), &mean,
                                      NULL, &probability, 1, &low, message, message_size));
    printf("mean last fund: %.17g\n5%% quantile: %.17g\n", mean, low);

    pensionx_simulation_free(paths);
    pensionx_policy_free(policy);
    pensionx_problem_free(problem);
    return 0;
}
