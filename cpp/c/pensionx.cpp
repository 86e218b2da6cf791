#include "pensionx/pensionx.h"

#include <algorithm>
#include <cstring>
#include <exception>
#include <new>

#include "pensionx/policy_file.hpp"

struct pensionx_policy {
    pensionx::MoneyPolicy policy;
};

namespace {

/// The caller's buffer for the reason of a failure.
class Message {
public:
    Message(char* text, std::size_t size) : text_(text), size_(size) {}

    pensionx_status say(pensionx_status status, const char* reason) const noexcept {
        if (text_ != nullptr && size_ > 0) {
            std::size_t length = std::min(std::strlen(reason), size_ - 1);
            // A cut inside a character would leave text that is not UTF-8.
            while (length > 0 && (static_cast<unsigned char>(reason[length]) & 0xc0U) == 0x80U) {
                --length;
            }
            *std::copy_n(reason, length, text_) = '\0';
        }
        return status;
    }

    /// Runs the work if its pointers are `given`. `InvalidInput` from it has the status `invalid`.
    template <class Work>
    pensionx_status run(bool given, pensionx_status invalid, const Work& work) const noexcept {
        if (!given) {
            return say(PENSIONX_INVALID_ARGUMENT, "a pointer that the call needs is null");
        }
        try {
            work();
            return say(PENSIONX_OK, "");
        } catch (const pensionx::FileError& error) {
            return say(PENSIONX_FILE_ERROR, error.what());
        } catch (const pensionx::InvalidInput& error) {
            return say(invalid, error.what());
        } catch (const std::bad_alloc&) {
            return say(PENSIONX_OUT_OF_MEMORY, "there is not enough memory");
        } catch (const std::exception& error) {
            return say(PENSIONX_INTERNAL_ERROR, error.what());
        } catch (...) {
            return say(PENSIONX_INTERNAL_ERROR, "an unknown error occurred");
        }
    }

private:
    char* text_;
    std::size_t size_;
};

template <class Read>
pensionx_status open_policy(bool given, pensionx_policy** policy, const Message& message,
                            const Read& read, pensionx_status invalid = PENSIONX_INVALID_POLICY) {
    if (policy != nullptr) {
        *policy = nullptr;
    }
    return message.run(given && policy != nullptr, invalid,
                       [&] { *policy = new pensionx_policy{read()}; });
}

pensionx_status decide(const pensionx_policy* policy, double time, const double* funds,
                       size_t count, const pensionx::Decisions& out, const Message& message) {
    return message.run(policy != nullptr && (funds != nullptr || count == 0),
                       PENSIONX_INVALID_ARGUMENT,
                       [&] { policy->policy.decide(time, funds, count, out); });
}

}  // namespace

const char* pensionx_version() { return pensionx::version(); }

pensionx_status pensionx_policy_load(const char* path, pensionx_policy** policy, char* message,
                                     size_t message_size) {
    return open_policy(path != nullptr, policy, {message, message_size},
                       [&] { return pensionx::load_policy(path); });
}

pensionx_status pensionx_policy_from_bytes(const void* bytes, size_t size, pensionx_policy** policy,
                                           char* message, size_t message_size) {
    return open_policy(bytes != nullptr, policy, {message, message_size}, [&] {
        return pensionx::decode_policy({static_cast<const char*>(bytes), size});
    });
}

pensionx_status pensionx_policy_save(const pensionx_policy* policy, const char* path, char* message,
                                     size_t message_size) {
    return Message(message, message_size)
        .run(policy != nullptr && path != nullptr, PENSIONX_INVALID_ARGUMENT,
             [&] { pensionx::save_policy(policy->policy, path); });
}

void pensionx_policy_free(pensionx_policy* policy) { delete policy; }

pensionx_status pensionx_policy_given_regime(const pensionx_policy* policy, const char* regime,
                                             pensionx_policy** given, char* message,
                                             size_t message_size) {
    return open_policy(
        policy != nullptr && regime != nullptr, given, {message, message_size},
        [&] { return policy->policy.given_regime(regime); }, PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_given_rate(const pensionx_policy* policy, double rate,
                                           pensionx_policy** given, char* message,
                                           size_t message_size) {
    return open_policy(
        policy != nullptr, given, {message, message_size},
        [&] { return policy->policy.given_rate(rate); }, PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_given_last_contribution(const pensionx_policy* policy, double last,
                                                        pensionx_policy** given, char* message,
                                                        size_t message_size) {
    return open_policy(
        policy != nullptr, given, {message, message_size},
        [&] { return policy->policy.given_last_contribution(last); }, PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_decide(const pensionx_policy* policy, double time,
                                       const double* funds, size_t count, double* payments,
                                       double* weights, double* holdings, char* message,
                                       size_t message_size) {
    return decide(policy, time, funds, count, {payments, weights, holdings},
                  {message, message_size});
}

pensionx_status pensionx_policy_death_sums(const pensionx_policy* policy, double time,
                                           const double* funds, size_t count, double* death_sums,
                                           char* message, size_t message_size) {
    return decide(policy, time, funds, count, {nullptr, nullptr, nullptr, death_sums},
                  {message, message_size});
}

int pensionx_policy_assets(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().assets : 0;
}

int pensionx_policy_is_saver(const pensionx_policy* policy) {
    return policy != nullptr && policy->policy.terms().saver ? 1 : 0;
}

int pensionx_policy_has_rate(const pensionx_policy* policy) {
    return policy != nullptr && !policy->policy.state().rates.empty() ? 1 : 0;
}

int pensionx_policy_regimes(const pensionx_policy* policy) {
    return policy != nullptr ? static_cast<int>(policy->policy.state().regimes.size()) : 0;
}

const char* pensionx_policy_regime(const pensionx_policy* policy, int regime) {
    const bool exists =
        policy != nullptr && regime >= 0 && regime < pensionx_policy_regimes(policy);
    return exists ? policy->policy.state().regimes[regime].c_str() : "";
}

double pensionx_policy_step(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.rules().step() : 0;
}

double pensionx_policy_horizon(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().horizon : 0;
}

const char* pensionx_policy_description(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().description.c_str() : "";
}

const char* pensionx_policy_version(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().version.c_str() : "";
}
