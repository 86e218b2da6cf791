#include <array>
#include <cmath>
#include <filesystem>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "check.hpp"
#include "files/description.hpp"
#include "pensionx/pensionx.h"
#include "samples.hpp"

namespace {

using Handle = std::unique_ptr<pensionx_policy, decltype(&pensionx_policy_free)>;

Handle open_sample(int dates, int knots) {
    const std::string bytes = pensionx::encode_policy(sample_policy(dates, knots));
    pensionx_policy* policy = nullptr;
    CHECK(pensionx_policy_from_bytes(bytes.data(), bytes.size(), &policy, nullptr, 0) ==
          PENSIONX_OK);
    return {policy, pensionx_policy_free};
}

}  // namespace

TEST(c_reads_the_first_format_and_saves_it_again) {
    pensionx_policy* first = nullptr;
    CHECK(pensionx_policy_load(PENSIONX_SAVED_POLICIES "/format-1-plan.pxp", &first, nullptr, 0) ==
          PENSIONX_OK);
    const Handle owner(first, pensionx_policy_free);
    CHECK(pensionx_policy_assets(first) == 1 && pensionx_policy_is_saver(first) == 0);
    CHECK(pensionx_policy_step(first) == 1 && pensionx_policy_horizon(first) == 2);
    CHECK(std::string(pensionx_policy_version(first)) == "0.1.0");

    // The second save replaces a file, whose name is in no single code page of Windows.
    const auto folder = std::filesystem::temp_directory_path() /
                        ("pensionx-" + std::to_string(std::random_device()()));
    std::filesystem::create_directory(folder);
    const auto file = folder / std::filesystem::u8path("r\xc3\xa9gime \xe5\xb9\xb4.pxp");
    const std::string copy = file.u8string();
    pensionx::save_policy(sample_policy(), copy);
    CHECK(pensionx_policy_save(first, copy.c_str(), nullptr, 0) == PENSIONX_OK);
    const std::string description = pensionx::load_policy(copy).terms().description;
    CHECK(std::filesystem::remove(file) && std::filesystem::remove(folder));
    CHECK(!description.empty() && description == pensionx_policy_description(first));
}

TEST(c_gives_values_in_money) {
    const Handle sample = open_sample(3, 6);
    const std::array<double, 2> funds{100, 200};
    std::array<double, 2> values{};
    CHECK(pensionx_policy_values(sample.get(), 0.5, funds.data(), 2, values.data(), nullptr, 0) ==
          PENSIONX_OK);
    CHECK_NEAR(values[0], 100 * 100, 1e-9);
    CHECK_NEAR(values[1], 0, 1e-9);
    CHECK(pensionx_policy_values(sample.get(), 0, funds.data(), 2, nullptr, nullptr, 0) ==
          PENSIONX_INVALID_ARGUMENT);
}

TEST(asset_names_are_found_in_any_layout_of_the_text) {
    const auto names_in = [](const std::string& text) {
        pensionx::MoneyTerms terms;
        terms.assets = 2;
        terms.description = text;
        return pensionx::detail::asset_names(terms);
    };
    const std::string text =
        R"({"x": {"plan": "}\"]"}, "plan" : {"names": [1, [2]], "market": {"mean": [0.1], "names":)"
        "\n"
        R"([ "a\"\\\t\u00e9", "\ud83d\ude00\ud800\u5e74"]}}})";
    CHECK((names_in(text) ==
           std::vector<std::string>{"a\"\\\t\xc3\xa9", "\xf0\x9f\x98\x80?\xe5\xb9\xb4"}));
    for (std::size_t size = 0; size < text.find("ud83d") - 2; ++size) {
        CHECK(names_in(text.substr(0, size)).empty());
    }
}

TEST(c_failures_have_a_status_and_a_message) {
    const Handle sample = open_sample(3, 6);
    std::array<char, 200> text{};
    const auto says = [&](const char* part) {
        return std::string(text.data()).find(part) != std::string::npos;
    };
    pensionx_policy* policy = sample.get();
    CHECK(pensionx_policy_load("absent.pxp", &policy, text.data(), text.size()) ==
          PENSIONX_FILE_ERROR);
    CHECK(policy == nullptr && says("absent.pxp: cannot be read"));
    CHECK(pensionx_policy_from_bytes("plan", 4, &policy, text.data(), text.size()) ==
          PENSIONX_INVALID_POLICY);
    CHECK(says("not a pensionx policy"));
    CHECK(pensionx_policy_load(nullptr, &policy, nullptr, 9) == PENSIONX_INVALID_ARGUMENT);
    CHECK(pensionx_policy_load("absent.pxp", nullptr, nullptr, 0) == PENSIONX_INVALID_ARGUMENT);
    CHECK(pensionx_policy_save(sample.get(), "absent/p.pxp", nullptr, 0) == PENSIONX_FILE_ERROR);

    const auto decide = [&](const pensionx_policy* which, double time, double fund) {
        double payment = 0;
        return pensionx_policy_decide(which, time, &fund, 1, &payment, nullptr, nullptr,
                                      text.data(), text.size());
    };
    CHECK(decide(sample.get(), 1.5, 90) == PENSIONX_INVALID_ARGUMENT && says("horizon of 1.5"));
    CHECK(decide(sample.get(), NAN, 90) == PENSIONX_INVALID_ARGUMENT);
    CHECK(decide(sample.get(), 0, NAN) == PENSIONX_INVALID_ARGUMENT && says("finite"));
    CHECK(decide(nullptr, 0, 90) == PENSIONX_INVALID_ARGUMENT && says("null"));
    CHECK(decide(sample.get(), 0, 90) == PENSIONX_OK && text[0] == '\0');
    pensionx_policy_free(nullptr);
}

TEST(c_decides_in_a_regime_and_at_a_rate) {
    const auto open = [](bool has_rate) {
        const std::string bytes = pensionx::encode_policy(sample_stack(has_rate));
        pensionx_policy* policy = nullptr;
        pensionx_policy_from_bytes(bytes.data(), bytes.size(), &policy, nullptr, 0);
        return Handle(policy, pensionx_policy_free);
    };
    // Every layer pays half of what the fund lacks of its unit.
    const auto payment = [](const pensionx_policy* policy, double fund) {
        double paid = NAN;
        pensionx_policy_decide(policy, 0, &fund, 1, &paid, nullptr, nullptr, nullptr, 0);
        return paid;
    };
    const Handle regimes = open(false);
    const Handle rates = open(true);
    CHECK(pensionx_policy_regimes(regimes.get()) == 3 && pensionx_policy_regimes(rates.get()) == 0);
    CHECK(pensionx_policy_states(regimes.get()) == PENSIONX_REGIME &&
          pensionx_policy_states(rates.get()) == PENSIONX_RATE);
    std::array<double, 3> range{};
    const auto state = [&](const Handle& policy, int which) {
        return pensionx_policy_state(policy.get(), which, 0.5, range.data(), &range[1], &range[2],
                                     nullptr, 0);
    };
    CHECK(state(rates, PENSIONX_RATE) == PENSIONX_OK && (range == std::array{0.03, 0.01, 0.05}));
    CHECK(state(regimes, PENSIONX_REGIME) == PENSIONX_OK && (range == std::array{1.0, 0.0, 2.0}));
    CHECK(state(regimes, PENSIONX_RATE) == PENSIONX_INVALID_ARGUMENT);
    CHECK(state(regimes, -1) == PENSIONX_INVALID_ARGUMENT);
    CHECK(std::string(pensionx_policy_regime(regimes.get(), 2)) == "high");
    CHECK(std::string(pensionx_policy_regime(regimes.get(), 3)).empty());
    CHECK_NEAR(payment(regimes.get(), 80), 10, 1e-12);

    pensionx_policy* given = nullptr;
    CHECK(pensionx_policy_given_regime(regimes.get(), "low", &given, nullptr, 0) == PENSIONX_OK);
    CHECK_NEAR(payment(Handle(given, pensionx_policy_free).get(), 180), 10, 1e-12);
    CHECK(pensionx_policy_given_rate(rates.get(), 0.02, &given, nullptr, 0) == PENSIONX_OK);
    CHECK_NEAR(payment(Handle(given, pensionx_policy_free).get(), 120),
               (100 * std::sqrt(2.0) - 120) / 2, 1e-12);

    for (const pensionx_status status :
         {pensionx_policy_given_regime(regimes.get(), "other", &given, nullptr, 0),
          pensionx_policy_given_regime(regimes.get(), nullptr, &given, nullptr, 0),
          pensionx_policy_given_regime(rates.get(), "low", &given, nullptr, 0),
          pensionx_policy_given_rate(regimes.get(), 0.02, &given, nullptr, 0),
          pensionx_policy_given_rate(rates.get(), NAN, &given, nullptr, 0),
          pensionx_policy_given_rate(rates.get(), 3, &given, nullptr, 0)}) {
        CHECK(status == PENSIONX_INVALID_ARGUMENT && given == nullptr);
    }
}

TEST(c_cuts_a_message_between_characters) {
    std::array<char, 5> text{'x', 'x', 'x', 'x', 'x'};
    pensionx_policy* policy = nullptr;
    pensionx_policy_load("ab\xc3\xa9.pxp", &policy, text.data(), 4);
    CHECK(std::string(text.data()) == "ab" && text[4] == 'x');
}

TEST(eight_threads_share_one_policy) {
    constexpr int dates = 40;
    constexpr std::size_t count = 300;
    std::vector<double> funds(count);
    for (std::size_t i = 0; i < count; ++i) {
        funds[i] = static_cast<double>(i) / 150;
    }
    const auto answers = [&](const pensionx::Policy& rules, const pensionx_policy* handle) {
        std::vector<double> all(dates * count * 5);
        for (int date = 0; date < dates; ++date) {
            double* out = &all[date * count * 5];
            pensionx::Policy(rules).decide(date, funds.data(), count, out, nullptr);
            rules.value(date, funds.data(), count, out + count);
            pensionx_policy_decide(handle, date * 0.5, funds.data(), count, out + 2 * count,
                                   out + 3 * count, nullptr, nullptr, 0);
        }
        return all;
    };
    // No table of these rules is built yet, so the threads race to build them.
    const pensionx::Policy rules = sample_rules(dates, 200);
    const Handle handle = open_sample(dates, 200);
    std::vector<std::vector<double>> results(8);
    std::vector<std::thread> threads;
    threads.reserve(results.size());
    for (auto& result : results) {
        threads.emplace_back([&] { result = answers(rules, handle.get()); });
    }
    for (auto& thread : threads) {
        thread.join();
    }
    const std::vector<double> alone = answers(sample_rules(dates, 200), handle.get());
    CHECK(alone[0] == 0.25 && alone[2 * count] == 25);
    for (const auto& result : results) {
        CHECK(result == alone);
    }
}

TEST(c_asks_a_fitted_policy_from_holdings_and_signals) {
    const std::string bytes = pensionx::encode_policy(sample_fitted());
    pensionx_policy* opened = nullptr;
    CHECK(pensionx_policy_from_bytes(bytes.data(), bytes.size(), &opened, nullptr, 0) ==
          PENSIONX_OK);
    const Handle policy(opened, pensionx_policy_free);
    CHECK(pensionx_policy_is_fitted(opened) == 1 && pensionx_policy_signals(opened) == 1);
    CHECK(std::string(pensionx_policy_signal(opened, 0)) == "spread");

    // At 90% of a liability of 120, it pays 3.6 + 3 and aims at 0.4 + 0.2 and 0.3. The first weight
    // rises to the edge of its band at 0.55, the second falls to 0.35, and the group takes 0.025
    // off each.
    const std::array<double, 2> holdings{10, 98};
    const double signal = 0.04;
    const double fund = 108;
    pensionx_policy* made = nullptr;
    CHECK(pensionx_policy_given_state(opened, 120, NAN, 1, holdings.data(), &signal, &made, nullptr,
                                      0) == PENSIONX_OK);
    const Handle given(made, pensionx_policy_free);
    double paid = 0;
    std::array<double, 2> weights{};
    CHECK(pensionx_policy_decide(made, 1, &fund, 1, &paid, weights.data(), nullptr, nullptr, 0) ==
          PENSIONX_OK);
    CHECK(std::abs(paid - 6.6) < 1e-12);
    CHECK(std::abs(weights[0] - 0.525) < 1e-12 && std::abs(weights[1] - 0.325) < 1e-12);

    CHECK(pensionx_policy_given_state(opened, -1, NAN, 1, nullptr, nullptr, &made, nullptr, 0) ==
          PENSIONX_INVALID_ARGUMENT);
    CHECK(pensionx_policy_given_state(open_sample(2, 3).get(), NAN, NAN, 1, nullptr, nullptr, &made,
                                      nullptr, 0) == PENSIONX_INVALID_ARGUMENT);
}
