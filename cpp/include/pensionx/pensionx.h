/* The C interface: ask a policy for decisions, or solve and simulate a problem.
 *
 * Nothing here prints, exits or throws, unless the system refuses a thread: see below. Any number
 * of threads may use an object at once through const pointers. Text is UTF-8, and so are paths.
 *
 * A function that can fail returns a status, and takes a buffer of `message_size` bytes. It writes
 * a null-terminated reason there, cut to fit, or an empty one on success. The buffer may be null.
 *
 * Threads. With `threads` other than 1, a solve or a simulation uses OpenMP. If the system refuses
 * to create a thread, the OpenMP runtime prints a message and exits the process. A host that cannot
 * risk this should pass 1, which starts no thread, or build with PENSIONX_OPENMP=OFF.
 *
 * Unloading. OpenMP keeps its idle threads between calls. So on Linux and Windows the library stays
 * in memory until the process ends, and dlclose or FreeLibrary is safe once all calls have
 * returned.
 *
 * Stack. Leave 512 kB for a solve or a simulation, on the calling thread and in any OMP_STACKSIZE,
 * and 128 kB for any other call.
 *
 * Rates. A short rate, given or returned, is yearly and continuously compounded, whatever the
 * plan's `compounding`: for an effective 4%, give log(1.04). Only pensionx_problem_set_market takes
 * either kind.
 */
#ifndef PENSIONX_H
#define PENSIONX_H

#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(PENSIONX_EXPORTS)
#define PENSIONX_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define PENSIONX_API __attribute__((visibility("default")))
#else
#define PENSIONX_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using) */
typedef struct pensionx_policy pensionx_policy;
typedef struct pensionx_problem pensionx_problem;
typedef struct pensionx_simulation pensionx_simulation;

typedef enum pensionx_status {
    PENSIONX_OK = 0,
    /* A null pointer, a time outside the horizon, or a fund that the policy cannot take. */
    PENSIONX_INVALID_ARGUMENT = 1,
    /* The system cannot open, read or write the file. */
    PENSIONX_FILE_ERROR = 2,
    /* The content is not a policy, or is truncated, corrupt or newer than this library. */
    PENSIONX_INVALID_POLICY = 3,
    PENSIONX_OUT_OF_MEMORY = 4,
    PENSIONX_INTERNAL_ERROR = 5,
    /* The content is not a problem, or is truncated, corrupt or newer than this library. */
    PENSIONX_INVALID_PROBLEM = 6,
    /* A solve did not converge, a goal is out of reach, or a simulated fund overflowed. */
    PENSIONX_NOT_SOLVED = 7,
    PENSIONX_CANCELLED = 8
} pensionx_status;

/* Called often, on the calling thread, with the share of the work done and the caller's `context`.
 * Returning zero cancels the work.
 */
typedef int (*pensionx_progress)(double done, void* context);
/* NOLINTEND(modernize-use-using) */

/* What decisions depend on besides the fund and the time. */
enum { PENSIONX_REGIME = 1, PENSIONX_RATE = 2, PENSIONX_LAST_CONTRIBUTION = 4 };

/* How a market is stated, as `compounding` in a plan file. */
enum { PENSIONX_CONTINUOUS = 1, PENSIONX_ANNUAL = 2 };

/* What a simulation follows. The weight of asset i, from 0, is PENSIONX_WEIGHT + i. */
enum {
    PENSIONX_FUND = 0,
    PENSIONX_FUNDED_RATIO = 1,
    PENSIONX_PAYMENT = 2,
    PENSIONX_LIABILITY = 3,
    PENSIONX_SHORT_RATE = 4,
    PENSIONX_WEIGHT = 100
};

/* The version of the library, as major.minor.patch. */
PENSIONX_API const char* pensionx_version(void);

/* Each sets *policy to a new policy, or to null on failure. The bytes are not needed afterwards. */
PENSIONX_API pensionx_status pensionx_policy_load(const char* path, pensionx_policy** policy,
                                                  char* message, size_t message_size);
PENSIONX_API pensionx_status pensionx_policy_from_bytes(const void* bytes, size_t size,
                                                        pensionx_policy** policy, char* message,
                                                        size_t message_size);

/* Replaces the file in one step, so that a failure leaves an old one whole. */
PENSIONX_API pensionx_status pensionx_policy_save(const pensionx_policy* policy, const char* path,
                                                  char* message, size_t message_size);

/* Does nothing to null. */
PENSIONX_API void pensionx_policy_free(pensionx_policy* policy);

/* A policy with regimes or a moving rate decides for today's regime, or for the expected rate. Each
 * of these sets *given to a new, ordinary policy for another state, or to null on failure. Free it
 * as any other, before or after the first. The rate is continuously compounded.
 *
 * The regimes of a couple's policy say who is alive: "both", "saver" or "partner".
 */
PENSIONX_API pensionx_status pensionx_policy_given_regime(const pensionx_policy* policy,
                                                          const char* regime,
                                                          pensionx_policy** given, char* message,
                                                          size_t message_size);
PENSIONX_API pensionx_status pensionx_policy_given_rate(const pensionx_policy* policy, double rate,
                                                        pensionx_policy** given, char* message,
                                                        size_t message_size);
/* A policy with a smooth contribution decides for the last contribution of its plan. This gives the
 * policy for another, in the money of the time that it will be asked about. Name any regime or rate
 * first.
 */
PENSIONX_API pensionx_status pensionx_policy_given_last_contribution(const pensionx_policy* policy,
                                                                     double last,
                                                                     pensionx_policy** given,
                                                                     char* message,
                                                                     size_t message_size);

/* A fitted policy also reads the liability, the normal cost, the holdings and its signals. This
 * gives the policy for their values, in the money of the time that it will be asked about.
 *
 * liability, normal_cost: NAN for the usual ones.
 * price_level: the price index, which is 1 today, if the plan's money is in today's prices. Else 1.
 * holdings:    the amount in each asset before any trade. If it is null, today's weights are the
 *              plan's, and later ones are the rule's aims.
 * signals:     one for each of pensionx_policy_signals. NAN, or null for all, gives the usual one.
 *
 * The new policy cannot be saved, since a file does not hold these values.
 */
PENSIONX_API pensionx_status pensionx_policy_given_state(const pensionx_policy* policy,
                                                         double liability, double normal_cost,
                                                         double price_level, const double* holdings,
                                                         const double* signals,
                                                         pensionx_policy** given, char* message,
                                                         size_t message_size);

/* The decisions at `time` years from today, for `count` funds in the plan's money.
 *
 * payments: count yearly rates of contribution or, for a saver, of consumption.
 * weights:  count x assets shares of the invested amount, one fund after another.
 * holdings: count x assets amounts.
 *
 * Any of the three may be null, and none may overlap the funds. A call that succeeds allocates
 * nothing. After a failure the outputs are not to be used.
 */
PENSIONX_API pensionx_status pensionx_policy_decide(const pensionx_policy* policy, double time,
                                                    const double* funds, size_t count,
                                                    double* payments, double* weights,
                                                    double* holdings, char* message,
                                                    size_t message_size);

/* Likewise, the `count` amounts that a saver's heirs would get. */
PENSIONX_API pensionx_status pensionx_policy_death_sums(const pensionx_policy* policy, double time,
                                                        const double* funds, size_t count,
                                                        double* death_sums, char* message,
                                                        size_t message_size);

/* Likewise, a saver's `count` yearly withdrawals, which are negative for payments in, and the
 * yearly tax on those and on the income together. Either may be null.
 */
PENSIONX_API pensionx_status pensionx_policy_withdrawals(const pensionx_policy* policy, double time,
                                                         const double* funds, size_t count,
                                                         double* withdrawals, double* taxes,
                                                         char* message, size_t message_size);

/* Likewise, the `count` expected losses, costs or utilities from that time on. */
PENSIONX_API pensionx_status pensionx_policy_values(const pensionx_policy* policy, double time,
                                                    const double* funds, size_t count,
                                                    double* values, char* message,
                                                    size_t message_size);

/* The funds between which the policy was solved at a time. Beyond them it is extrapolated. */
PENSIONX_API pensionx_status pensionx_policy_grid_range(const pensionx_policy* policy, double time,
                                                        double* low, double* high, char* message,
                                                        size_t message_size);

/* Of one state that the policy has, such as PENSIONX_RATE: the value that it decides for at a time
 * unless another is given, and the least and greatest that it takes. A regime goes by its number.
 * Any of the three may be null.
 */
PENSIONX_API pensionx_status pensionx_policy_state(const pensionx_policy* policy, int state,
                                                   double time, double* usual, double* low,
                                                   double* high, char* message,
                                                   size_t message_size);

/* A figure of the goal that the policy was solved for, at that day's fund and state:
 *
 * "cost":       the expected cost, in money. "limit_cost" is the part of it that the floor causes.
 * "price":      what one more unit of money in the floor costs today; 0 if the floor is slack.
 *               "point_cost" is what one more point of funding costs.
 * "threshold":  the funded ratio below which the policy guards against ending.
 * "tail", "floor", "year": the goal itself, at its dearest date if it has several. Only then is
 *               there a "from_year".
 * "tail_funding_without": what the tail would average with no floor.
 */
PENSIONX_API pensionx_status pensionx_policy_goal(const pensionx_policy* policy, const char* figure,
                                                  double* value, char* message,
                                                  size_t message_size);

/* Facts about a policy. For null they are zero or empty. Text lasts as long as the policy. */
PENSIONX_API int pensionx_policy_assets(const pensionx_policy* policy);
/* The name of each asset from 0. It is empty for any other, or if Python did not state the plan. */
PENSIONX_API const char* pensionx_policy_asset(const pensionx_policy* policy, int asset);
PENSIONX_API int pensionx_policy_is_saver(const pensionx_policy* policy);
/* The sum of those of PENSIONX_REGIME, PENSIONX_RATE and PENSIONX_LAST_CONTRIBUTION that it has. */
PENSIONX_API int pensionx_policy_states(const pensionx_policy* policy);
/* The number of regimes, and the name of each from 0. Any other has an empty name. */
PENSIONX_API int pensionx_policy_regimes(const pensionx_policy* policy);
PENSIONX_API const char* pensionx_policy_regime(const pensionx_policy* policy, int regime);
/* Whether the policy is a fitted rule, the number of its signals, and the name of each from 0. */
PENSIONX_API int pensionx_policy_is_fitted(const pensionx_policy* policy);
PENSIONX_API int pensionx_policy_signals(const pensionx_policy* policy);
PENSIONX_API const char* pensionx_policy_signal(const pensionx_policy* policy, int signal);
/* The number of warnings about the plan and its solve, and each from 0, in sentences. */
PENSIONX_API int pensionx_policy_warnings(const pensionx_policy* policy);
PENSIONX_API const char* pensionx_policy_warning(const pensionx_policy* policy, int warning);
/* In years. The horizon of an endless policy is infinite. */
PENSIONX_API double pensionx_policy_step(const pensionx_policy* policy);
PENSIONX_API double pensionx_policy_horizon(const pensionx_policy* policy);
/* JSON, with the figures of any "goal". If Python saved the policy, also its plan and accuracy. */
PENSIONX_API const char* pensionx_policy_description(const pensionx_policy* policy);
/* The version of pensionx that made the policy. */
PENSIONX_API const char* pensionx_policy_version(const pensionx_policy* policy);

/* A problem comes from `pensionx export`. Each sets *problem to a new one, or to null on failure.
 */
PENSIONX_API pensionx_status pensionx_problem_load(const char* path, pensionx_problem** problem,
                                                   char* message, size_t message_size);
PENSIONX_API pensionx_status pensionx_problem_from_bytes(const void* bytes, size_t size,
                                                         pensionx_problem** problem, char* message,
                                                         size_t message_size);
PENSIONX_API void pensionx_problem_free(pensionx_problem* problem);

/* Facts about a problem, as about a policy. The fund is today's, in the plan's money. */
PENSIONX_API double pensionx_problem_fund(const pensionx_problem* problem);
PENSIONX_API int pensionx_problem_assets(const pensionx_problem* problem);
PENSIONX_API const char* pensionx_problem_asset(const pensionx_problem* problem, int asset);

/* Each leaves the problem as it was if it fails. The liability and its valuation do not change.
 *
 * A market is PENSIONX_CONTINUOUS or PENSIONX_ANNUAL, and is stated before the plan's fees. It has
 * a mean and a volatility for each of the problem's `assets`, and assets x assets correlations,
 * which may be null for one asset.
 */
PENSIONX_API pensionx_status pensionx_problem_set_fund(pensionx_problem* problem, double fund,
                                                       char* message, size_t message_size);
PENSIONX_API pensionx_status pensionx_problem_set_market(
    pensionx_problem* problem, int compounding, double risk_free, int assets, const double* mean,
    const double* volatility, const double* correlation, char* message, size_t message_size);

/* Moves today's short rate, in a problem that has a moving one. The curve and the liability move
 * with it as the rate's model says, and the fund stays. The rate must be among those that a policy
 * takes at time 0: see pensionx_policy_state. The problem stays as it was if this fails.
 */
PENSIONX_API pensionx_status pensionx_problem_set_rate(pensionx_problem* problem, double rate,
                                                       char* message, size_t message_size);

/* Sets *policy to the optimal policy, or to null on failure. Zero `threads` uses every core, and
 * the number does not change the result. `progress` may be null.
 */
PENSIONX_API pensionx_status pensionx_solve(const pensionx_problem* problem, int threads,
                                            pensionx_progress progress, void* context,
                                            pensionx_policy** policy, char* message,
                                            size_t message_size);

/* Follows a policy from the problem's fund on random paths of its market. The policy may have been
 * solved before the fund, the market or the rate was changed. The simulation outlives both.
 * A couple's utility allows for either death, and their fund, payments and weights are those while
 * both live. A fitted rule is refused if it has regimes, a moving rate or trading costs.
 */
PENSIONX_API pensionx_status pensionx_simulate(const pensionx_problem* problem,
                                               const pensionx_policy* policy, int64_t paths,
                                               uint64_t seed, int threads,
                                               pensionx_progress progress, void* context,
                                               pensionx_simulation** simulation, char* message,
                                               size_t message_size);
PENSIONX_API void pensionx_simulation_free(pensionx_simulation* simulation);

/* The mean loss, cost or utility and its standard error, and the shares of the paths on which the
 * fund was exhausted, and left the grid. For null they are zero.
 */
PENSIONX_API double pensionx_simulation_mean(const pensionx_simulation* simulation);
PENSIONX_API double pensionx_simulation_standard_error(const pensionx_simulation* simulation);
PENSIONX_API double pensionx_simulation_exhausted(const pensionx_simulation* simulation);
PENSIONX_API double pensionx_simulation_left_grid(const pensionx_simulation* simulation);

/* Of a quantity such as PENSIONX_FUND at a time: the mean and the standard deviation, either of
 * which may be null, and the quantiles at `count` probabilities. Decisions run to the last date
 * before the horizon, and the other quantities to the horizon.
 */
PENSIONX_API pensionx_status pensionx_simulation_summary(const pensionx_simulation* simulation,
                                                         int quantity, double time, double* mean,
                                                         double* deviation,
                                                         const double* probabilities, size_t count,
                                                         double* quantiles, char* message,
                                                         size_t message_size);

/* The mean funded ratio of the worst `tail` of the paths at a time, such as 0.05 for the worst 5%.
 */
PENSIONX_API pensionx_status pensionx_simulation_tail_funding(const pensionx_simulation* simulation,
                                                              double time, double tail,
                                                              double* funding, char* message,
                                                              size_t message_size);

/* The loss, cost or utility, and the last fund, of each of the first `count` paths. Either may be
 * null.
 */
PENSIONX_API pensionx_status pensionx_simulation_paths(const pensionx_simulation* simulation,
                                                       size_t count, double* outcomes,
                                                       double* final_funds, char* message,
                                                       size_t message_size);

#ifdef __cplusplus
}
#endif

#endif
