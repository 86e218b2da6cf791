#pragma once

#include <cstdint>
#include <vector>

#include "goal/anderson.hpp"
#include "goal/price_model.hpp"
#include "goal/ratio_law.hpp"
#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// What a policy gives at the date of one limit.
struct TailReading {
    double tail_mean;
    /// How far the edge of the tail, its quantile, lies above its mean.
    double margin;
    /// The mass below the limit's threshold, over the tail's. It is 1 at the best threshold.
    double mass;
    /// The threshold at which that would be so, if the distribution stayed as it is.
    double best_threshold;
};

TailReading read_tail(const RatioLaw& law, const TailLimit& limit, double tail);

/// The search for the prices and thresholds of limits at any number of dates.
///
/// Each step is a preconditioned ascent of the dual function, whose gradient is each floor less its
/// tail mean. The prices come from a `PriceModel`. Each threshold goes to where the quantile will
/// be once its floor is met. Anderson acceleration corrects what that model gets wrong.
///
/// Hinges are rounded in proportion to their margins. Paths that pile up at a threshold then still
/// tell, by their mass, which way it should move.
class DualAscent {
public:
    /// Limits that have prices are the start.
    DualAscent(std::vector<TailLimit> limits, double step);

    /// Chooses first prices, from the readings of a policy that has none.
    void start(const std::vector<TailReading>& readings);

    /// How far these readings of `limits()` are from the saddle point, as a funded ratio.
    [[nodiscard]] double residual(const std::vector<TailReading>& readings) const;

    void update(const std::vector<TailReading>& readings);

    /// The next readings are shifted by constants, so their change is not the last step's doing.
    void shift_readings();

    [[nodiscard]] const std::vector<TailLimit>& limits() const { return limits_; }

private:
    /// The cost is flat in the thresholds, but the floors must be met. So a search that has run
    /// for long first stops improving the thresholds. At last it goes back to its best round, and
    /// only raises what is missed there.
    enum class Phase : std::uint8_t { optimise, settle, raise };

    /// What the search remembers of one limit.
    struct History {
        double margin;
        /// The share of a step that is taken. It falls where steps overshoot.
        double damping;
        /// The last step in the logarithm of the price.
        double step = 0;
        /// The last move of the threshold if the limit is out of reach, and else zero.
        double stride = 0;
    };

    struct Best {
        double residual = unlimited;
        std::vector<TailLimit> limits = {};
        std::vector<TailReading> readings = {};
    };

    [[nodiscard]] double residual_in(Phase phase, const std::vector<TailReading>& readings) const;
    [[nodiscard]] bool is_out_of_reach(std::size_t k, const TailReading& reading) const;
    [[nodiscard]] double threshold_error(const std::vector<TailReading>& readings) const;
    void choose_phase(const std::vector<TailReading>& readings);
    [[nodiscard]] std::vector<TailLimit> proposal(const std::vector<TailReading>& readings) const;
    void step(const std::vector<TailReading>& readings);
    void accelerate(const std::vector<TailLimit>& proposed);
    void seek_reach(std::size_t k, const TailReading& reading);
    void raise(std::size_t k, const TailReading& reading);

    std::vector<TailLimit> limits_;
    PriceModel model_;
    /// Prices move in the logarithm of themselves plus this, so that they can leave zero.
    double base_price_;
    std::vector<History> history_;
    Anderson anderson_;
    Phase phase_ = Phase::optimise;
    Best best_;
    double last_step_size_ = 0;
    int updates_ = 0;
    bool is_shifted_ = false;
};

}  // namespace pensionx::detail
