#pragma once

// Option-based guarantees (Kronborg 2014). A saver holds a shadow portfolio y, which follows the
// unrestricted optimum, and an American put P on it. With g the value of future income, the put's
// strike is the floor plus g, and wealth is y + P - g. Where the put is best exercised, the
// shadow portfolio is raised to the exercise boundary: that is the ratchet.

#include <array>
#include <cstdint>
#include <vector>

#include "pensionx/control.hpp"
#include "simulation/paths.hpp"

namespace pensionx {

/// The shadow portfolio over some time. At market prices it grows by retention / discount, times
/// a lognormal factor of mean 1 whose logarithm has the given variance.
struct ShadowStep {
    double discount;
    /// The share of its value that is not paid out.
    double retention;
    double variance;
};

struct Shadow {
    std::vector<ShadowStep> steps;
    /// At each date, and at the end.
    std::vector<double> income_value;

    [[nodiscard]] int dates() const { return static_cast<int>(steps.size()); }
};

/// The value of holding the put on, and its derivative by the shadow portfolio.
struct Quote {
    double value;
    double slope;
};

/// A floor and the put that secures it. Immutable, and safe to share among threads.
class Guarantee {
public:
    virtual ~Guarantee() = default;

    [[nodiscard]] const Shadow& shadow() const { return shadow_; }

    /// The floor at the next date, after a step whose lognormal factor was `surprise`.
    [[nodiscard]] virtual double next_floor(int date, double floor, double shadow,
                                            double surprise) const = 0;
    /// The greater of `shadow` and the exercise boundary.
    [[nodiscard]] virtual double ratchet(int date, double shadow, double floor) const = 0;
    /// For a shadow portfolio at or above the boundary.
    [[nodiscard]] virtual Quote quote(int date, double shadow, double floor) const = 0;
    /// Whether the quote rests on computed values alone.
    [[nodiscard]] virtual bool covers(int /*date*/, double /*shadow*/) const { return true; }

protected:
    explicit Guarantee(Shadow shadow);

private:
    Shadow shadow_;
};

/// The put for floors that are known today, exercisable at the dates that have one.
///
/// Verified against the Black-Scholes formula, a binomial tree, and the saver's budget.
class AmericanPut final : public Guarantee {
public:
    /// A floor for each date and the end; minus infinity is none. Grids are `refinement` times
    /// finer than usual.
    AmericanPut(Shadow shadow, std::vector<double> floors, int refinement = 1,
                const Control& control = {});

    /// By date. Zero where exercise never pays.
    [[nodiscard]] const std::vector<double>& boundary() const { return boundary_; }

    /// At any time from `date` until the next; `rest` is what is left of the step.
    [[nodiscard]] Quote price(int date, ShadowStep rest, double shadow) const;
    /// The shadow portfolio that, with its put, is worth `total`; zero if none is that cheap.
    [[nodiscard]] double affordable(int date, const ShadowStep& rest, double total) const;
    /// The logarithms of the shadow portfolios between which `price` is not linear.
    [[nodiscard]] std::array<double, 2> curved_range(int date, ShadowStep rest) const;

    [[nodiscard]] double next_floor(int date, double floor, double shadow,
                                    double surprise) const override;
    [[nodiscard]] double ratchet(int date, double shadow, double floor) const override;
    [[nodiscard]] Quote quote(int date, double shadow, double floor) const override;

private:
    /// Values, and derivatives by x = log y, at x = low + i spacing. Below them the value is
    /// `line.value + line.slope y`, and above them it is `tail`.
    struct Table {
        double low = 0;
        double spacing = 1;
        std::vector<Quote> nodes;
        Quote line{0, 0};
        double tail = 0;

        [[nodiscard]] double high() const;
        [[nodiscard]] Quote at(double x) const;
    };

    [[nodiscard]] double strike(int date) const;
    /// Where only the last floor is left, lengthens the step to reach it. Returns where it ends.
    int reach(int date, ShadowStep& step) const;
    [[nodiscard]] Quote expect(int next, const ShadowStep& step, double shadow) const;
    [[nodiscard]] Table tabulate(int date, int refinement) const;

    std::vector<double> floors_;
    std::vector<double> boundary_;
    std::vector<Table> tables_;
    int last_floor_ = 0;
    int last_but_one_ = -1;
    /// From each date after `last_but_one_` to `last_floor_`.
    std::vector<ShadowStep> to_last_;
};

/// A floor that earns a rate, and takes the same payments as wealth does. Over a step with the
/// lognormal factor H it moves to  growth k + inflow - y (spent[0] + spent[1] sqrt H + spent[2] H).
struct FloorStep {
    double growth;
    double inflow;
    std::array<double, 3> spent;
};

/// The put for a guaranteed rate of return, with the floor as a second state.
///
/// Verified against the saver's budget, and Kronborg (2014), section 3.4.1.
class RatePut final : public Guarantee {
public:
    /// `ranges` has, for each date, the least and greatest shadow portfolio to compute it for.
    RatePut(Shadow shadow, std::vector<FloorStep> floor_steps,
            const std::vector<std::array<double, 2>>& ranges, int refinement = 1,
            const Control& control = {});

    /// The shadow portfolio that, with its put, is worth `total`; at least the boundary.
    [[nodiscard]] double affordable(int date, double total, double floor) const;

    [[nodiscard]] double next_floor(int date, double floor, double shadow,
                                    double surprise) const override;
    [[nodiscard]] double ratchet(int date, double shadow, double floor) const override;
    [[nodiscard]] Quote quote(int date, double shadow, double floor) const override;
    [[nodiscard]] bool covers(int date, double shadow) const override;

private:
    /// Slices hold money as a share of their size, y + offset, and lie at log size = low + i
    /// spacing. `edge` is the strike above which the put is exercised. Values are wealth above the
    /// floor, by the distance of the strike below that edge, so no interpolation crosses the kink.
    struct Table {
        double offset = 0;
        double low = 0;
        double spacing = 1;
        int slices = 0;
        std::vector<double> edge;
        std::vector<double> values;

        [[nodiscard]] double position(double shadow) const;
    };

    [[nodiscard]] double held(int date, double shadow, double strike) const;
    [[nodiscard]] double expect(int date, double shadow, double strike) const;
    [[nodiscard]] double edge(int date, double shadow) const;
    void fill_slice(int date, int slice);

    std::vector<FloorStep> floor_steps_;
    std::vector<Table> tables_;
    /// Distance number i is  scale (exp(i pace) - 1).
    double scale_ = 0;
    double pace_ = 0;
    int distances_ = 0;
};

/// A saver who follows a guarantee, in the market that is simulated.
struct GuaranteedSaver {
    double shadow = 0;
    double floor = 0;
    double risk_aversion = 1;
    /// The shadow portfolio's expected log return over a step, above cash.
    double excess_return = 0;
    /// Its log return's loading on each source of risk, over a step.
    std::vector<double> loading;
    double step = 1;
    /// By date: the shadow portfolio over consumption, 1 if that is drawn and 0 before retirement,
    /// and the rate of income.
    std::vector<double> annuity;
    std::vector<double> consuming;
    std::vector<double> income;
    /// The weight on the utility of each date's consumption, and last of final wealth.
    std::vector<double> utility_weight;
};

struct GuaranteedPaths {
    /// Minus the utility.
    std::vector<double> loss;
    std::vector<double> final_fund;
    std::int64_t left_grid = 0;
    Series fund;
    /// Income less consumption.
    Series flow;
    /// What is held of the unrestricted mix, over wealth plus any net inflow of the step.
    Series exposure;
    /// The shadow portfolio over the unrestricted one, as a multiple of today's ratio.
    Series ratchet;
    Series floor;
    Series shadow;
    /// Not counted with `Keep::final`.
    detail::Hardship hardship;
};

/// Follows the strategy on the shocks that `simulate` uses. The hedge is continuous, so wealth is
/// the value of the two holdings. The result is the same for every thread count.
GuaranteedPaths simulate(const Guarantee& guarantee, const GuaranteedSaver& saver,
                         const detail::PathSettings& settings = {}, const Control& control = {});

}  // namespace pensionx
