/* For each line of the standard input, which names a problem in UTF-8: solves it, saves the policy
 * in its place, loads that again, and prints the bits of its paths and their summary.
 */
#include <inttypes.h>
#include <pensionx/pensionx.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { paths = 700, size = 1024 };
static char message[size];

static void check(pensionx_status status) {
    if (status != PENSIONX_OK) {
        fputs(message, stderr);
        exit(1);
    }
}

static void print_bits(const double* values, int count) {
    for (int i = 0; i < count; ++i) {
        const union {
            double number;
            uint64_t bits;
        } value = {values[i]};
        printf("%016" PRIx64 " ", value.bits);
    }
}

static void digest(const char* name) {
    pensionx_problem* problem = NULL;
    pensionx_policy* policy = NULL;
    pensionx_simulation* simulation = NULL;
    check(pensionx_problem_load(name, &problem, message, size));
    check(pensionx_solve(problem, 2, NULL, NULL, &policy, message, size));
    check(pensionx_policy_save(policy, name, message, size));
    pensionx_policy_free(policy);
    check(pensionx_policy_load(name, &policy, message, size));
    check(pensionx_simulate(problem, policy, paths, 1, 2, NULL, NULL, &simulation, message, size));

    double first[paths], second[paths];
    check(pensionx_simulation_paths(simulation, paths, first, second, message, size));
    print_bits(first, paths);
    print_bits(second, paths);
    const double levels[] = {0.05, 0.5, 0.95};
    const int quantities[] = {PENSIONX_FUND, PENSIONX_PAYMENT, PENSIONX_WEIGHT};
    for (int k = 0; k < 3; ++k) {
        check(pensionx_simulation_summary(simulation, quantities[k],
                                          pensionx_policy_horizon(policy) / 2, first, first + 1,
                                          levels, 3, first + 2, message, size));
        print_bits(first, 5);
    }
    const double fund = pensionx_problem_fund(problem);
    check(pensionx_policy_values(policy, 0, &fund, 1, first, message, size));
    check(pensionx_policy_decide(policy, 0, &fund, 1, first + 1, first + 2, NULL, message, size));
    print_bits(first, 2 + pensionx_policy_assets(policy));
    putchar('\n');

    pensionx_simulation_free(simulation);
    pensionx_policy_free(policy);
    pensionx_problem_free(problem);
}

int main(void) {
    char name[size];
    while (fgets(name, size, stdin) != NULL) {
        name[strcspn(name, "\r\n")] = '\0';
        digest(name);
    }
    return 0;
}
