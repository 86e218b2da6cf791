#include <array>
#include <cstring>
#include <limits>
#include <random>
#include <string>

#include "check.hpp"
#include "fuzz_reader.hpp"
#include "pensionx/policy_file.hpp"
#include "samples.hpp"

using namespace pensionx;

TEST(decisions_are_in_money_at_the_last_date_before_a_time) {
    const MoneyPolicy policy = decode_policy(encode_policy(sample_policy()));
    const std::array<double, 3> funds{20, 140, 500};
    std::array<double, 3> payments{};
    std::array<double, 6> weights{};
    std::array<double, 6> holdings{};
    policy.decide(0.9, funds.data(), 3, {payments.data(), weights.data(), holdings.data()});
    CHECK(payments[0] == 50 && payments[2] == 0);
    CHECK_NEAR(payments[1], 20, 1e-12);
    CHECK_NEAR(holdings[3], 35, 1e-12);
    CHECK_NEAR(weights[2], 70 / (140 + 20 * 0.5), 1e-14);
    CHECK(policy.date(0.49999) == 1 && policy.date(1.49999) == 2);
    CHECK(policy.terms().description == "a sample" && policy.terms().version == version());
}

TEST(terms_that_do_not_fit_the_rules_are_refused) {
    using Change = void (*)(MoneyTerms&);
    for (const Change change : std::initializer_list<Change>{
             [](MoneyTerms& terms) { terms.horizon = 2; },
             [](MoneyTerms& terms) { terms.horizon = unlimited; },
             [](MoneyTerms& terms) { terms.unit = {}; },
             [](MoneyTerms& terms) { terms.unit = {-1}; },
             [](MoneyTerms& terms) { terms.income = {1, 2}; },
             [](MoneyTerms& terms) { terms.min_flow = {0}; },
             [](MoneyTerms& terms) { terms.min_weight = terms.max_weight = {0}; }}) {
        MoneyTerms terms;
        change(terms);
        CHECK(check::throws<InvalidInput>([&] { MoneyPolicy(sample_rules(3, 4), terms); }));
    }
}

TEST(every_truncation_and_every_flipped_bit_is_refused) {
    const std::string whole = encode_policy(sample_policy(1, 2));
    for (std::size_t i = 0; i < whole.size(); ++i) {
        CHECK(check::throws<InvalidInput>([&] { decode_policy(whole.substr(0, i)); }));
        for (int bit = 0; bit < 8; ++bit) {
            std::string changed = whole;
            changed[i] = static_cast<char>(changed[i] ^ (1 << bit));
            CHECK(check::throws<InvalidInput>([&] { decode_policy(changed); }));
        }
    }
}

namespace {

/// How many of 2,000 mutations of a file can still be used.
int usable_mutations(const std::string& whole) {
    const std::array<double, 8> odd{
        0, -1, 5e-324, 1e-200, 9e99, 1e308, unlimited, std::numeric_limits<double>::quiet_NaN()};
    std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): a test must repeat
    int usable = 0;
    for (int trial = 0; trial < 2000; ++trial) {
        std::string changed = whole;
        // Numbers are not aligned, but the last rule's end 4 bytes before the file does.
        const std::size_t place = whole.size() - 12 - 4 * (random() % (whole.size() / 4 - 3));
        std::memcpy(&changed[place], &odd[random() % odd.size()], sizeof(double));
        changed[random() % whole.size()] = static_cast<char>(random());
        usable += exercise_reader(changed) ? 1 : 0;
    }
    return usable;
}

}  // namespace

TEST(mutations_under_a_sound_checksum_are_refused_or_usable) {
    for (const MoneyPolicy& policy :
         {sample_policy(), sample_stack(false), sample_stack(true), sample_fitted()}) {
        const int usable = usable_mutations(encode_policy(policy));
        CHECK(usable > 200 && usable < 1800);
    }
}

TEST(the_rates_of_one_date_cannot_serve_a_longer_horizon) {
    const Policy rules = Policy::stack({sample_rules(1, 3), sample_rules(1, 4)});
    std::vector<MoneyTerms> layers(2);
    const auto make = [&] { return MoneyPolicy::stack(rules, layers, {{}, {0.01, 0.03}, 0}); };
    CHECK(make().terms().horizon == 0.5);
    layers[0].horizon = layers[1].horizon = 20;
    CHECK(check::throws<InvalidInput>(make));
}

TEST(a_fitted_policy_in_another_state_is_not_saved_as_the_usual_one) {
    const MoneyPolicy given = sample_fitted().given_state({120, {}, 1, {}, {}});
    CHECK(check::throws<InvalidInput>([&] { encode_policy(given); }));
    CHECK(check::throws<InvalidInput>([&] { encode_policy(given.given_last_contribution(4)); }));
}

TEST(only_a_policy_with_a_further_state_takes_the_second_format) {
    CHECK(encode_policy(sample_policy())[8] == 1);
    CHECK(encode_policy(sample_stack(true))[8] == 2);
    CHECK(encode_policy(sample_stack(true).given_rate(0.02))[8] == 1);
}
