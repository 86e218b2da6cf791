/* R's .C passes every argument as a pointer and takes no result, so this adapts the calls. */
#include <pensionx/pensionx.h>

/* Writes the payment, the weights, and the last fund's mean and 5% quantile to `figures`, and the
 * assets' names to `text`, a line each. After a failure `status` is not zero, and `text` has the
 * reason.
 */
void solve_problem(const unsigned char* file, const int* file_size, const double* fund,
                   double* figures, char* text, const int* text_size, int* status) {
    const size_t size = (size_t)*text_size;
    const double probability = 0.05;
    pensionx_problem* problem = NULL;
    pensionx_policy* policy = NULL;
    pensionx_simulation* paths = NULL;
    *status = pensionx_problem_from_bytes(file, (size_t)*file_size, &problem, text, size) ||
              pensionx_problem_set_fund(problem, *fund, text, size) ||
              pensionx_solve(problem, 0, NULL, NULL, &policy, text, size) ||
              pensionx_policy_decide(policy, 0, fund, 1, figures, figures + 1, NULL, text, size) ||
              pensionx_simulate(problem, policy, 10000, 1, 0, NULL, NULL, &paths, text, size);
    const int assets = pensionx_problem_assets(problem);
    *status = *status ||
              pensionx_simulation_summary(paths, PENSIONX_FUND, pensionx_policy_horizon(policy),
                                          figures + assets + 1, NULL, &probability, 1,
                                          figures + assets + 2, text, size);

    size_t used = 0;
    for (int asset = 0; asset < assets && !*status && used < size; ++asset) {
        for (const char* name = pensionx_problem_asset(problem, asset); *name && used + 1 < size;) {
            text[used++] = *name++;
        }
        text[used++] = '\n';
    }
    pensionx_simulation_free(paths);
    pensionx_policy_free(policy);
    pensionx_problem_free(problem);
}
