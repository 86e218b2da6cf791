/* The C interface: load a policy file, and ask it for decisions.
 *
 * Nothing here prints, exits, throws or keeps global state. A policy is immutable, so any number
 * of threads may use one at once. Text is UTF-8.
 *
 * A function that can fail returns a status, and takes a buffer of `message_size` bytes. It writes
 * a null-terminated reason there, cut to fit, or an empty one on success. The buffer may be null.
 */
#ifndef PENSIONX_H
#define PENSIONX_H

#include <stddef.h>

#if defined(__GNUC__)
#define PENSIONX_API __attribute__((visibility("default")))
#else
#define PENSIONX_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using) */
typedef struct pensionx_policy pensionx_policy;

typedef enum pensionx_status {
    PENSIONX_OK = 0,
    /* A null pointer, a time outside the horizon, or a fund that the policy cannot take. */
    PENSIONX_INVALID_ARGUMENT = 1,
    /* The system cannot open, read or write the file. */
    PENSIONX_FILE_ERROR = 2,
    /* The content is not a policy, or is truncated, corrupt or newer than this library. */
    PENSIONX_INVALID_POLICY = 3,
    PENSIONX_OUT_OF_MEMORY = 4,
    PENSIONX_INTERNAL_ERROR = 5
} pensionx_status;
/* NOLINTEND(modernize-use-using) */

/* The version of the library, such as "0.1.0". */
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
 * as any other, before or after the first.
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

/* Facts about a policy. For null they are zero or empty. Text lasts as long as the policy. */
PENSIONX_API int pensionx_policy_assets(const pensionx_policy* policy);
PENSIONX_API int pensionx_policy_is_saver(const pensionx_policy* policy);
PENSIONX_API int pensionx_policy_has_rate(const pensionx_policy* policy);
/* The number of regimes, and the name of each from 0. Any other has an empty name. */
PENSIONX_API int pensionx_policy_regimes(const pensionx_policy* policy);
PENSIONX_API const char* pensionx_policy_regime(const pensionx_policy* policy, int regime);
/* In years. The horizon of an endless policy is infinite. */
PENSIONX_API double pensionx_policy_step(const pensionx_policy* policy);
PENSIONX_API double pensionx_policy_horizon(const pensionx_policy* policy);
/* The plan and the accuracy as JSON, if Python saved the policy. */
PENSIONX_API const char* pensionx_policy_description(const pensionx_policy* policy);
/* The version of pensionx that made the policy. */
PENSIONX_API const char* pensionx_policy_version(const pensionx_policy* policy);

#ifdef __cplusplus
}
#endif

#endif
