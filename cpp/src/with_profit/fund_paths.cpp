#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"
#include "with_profit/stationary_depth.hpp"
#include "with_profit/with_profit.hpp"

namespace pensionx {

namespace {

using detail::block_size;

void validate_fund(const WithProfitFund& fund, const WithProfitSettings& settings) {
    using detail::require;
    require(detail::all_finite({fund.drift, fund.deviation, fund.threshold}),
            "the drift, the deviation and the threshold must be finite");
    require(fund.deviation > 0, "the deviation is ", fund.deviation, "; it must be positive");
    require(fund.threshold > 1, "the threshold is ", fund.threshold, "; it must be above 1");
    require(fund.dates >= 1, "dates is ", fund.dates, "; it must be positive");
    require(!settings.stationary || fund.drift > 0, "the drift is ", fund.drift,
            "; a stationary start needs a positive one");
    require(settings.paths >= 1 && settings.paths < std::int64_t{1} << 32, "paths is ",
            settings.paths, "; it must be at least 1 and below 2^32");
    require(settings.first_path >= 0, "first_path is ", settings.first_path,
            "; it cannot be negative");
}

/// One block of paths, from the first date to the last.
class FundBlock {
public:
    FundBlock(const WithProfitFund& fund, const WithProfitSettings& settings,
              const detail::Kernels& kernels, std::int64_t first)
        : fund_(fund), settings_(settings), kernels_(kernels), first_(first) {
        reserve_.fill(1);
        depth_.fill(settings.depth);
    }

    void run(WithProfitPaths& result) {
        const std::uint64_t path = static_cast<std::uint64_t>(settings_.first_path) + first_;
        if (settings_.stationary) {
            depth_ = detail::stationary_depths(fund_, kernels_, settings_.seed, path);
        }
        declare_bonus();
        const Depths initial = ratio_;
        record(0, result);
        detail::ShockRows shocks{};
        for (int date = 0; date < fund_.dates; ++date) {
            const int row = date % detail::dates_per_draw;
            if (row == 0) {
                const int group = date / detail::dates_per_draw;
                kernels_.draw(settings_.seed, path, group, 0, shocks[0].data());
            }
            for (int lane = 0; lane < block_size; ++lane) {
                depth_[lane] -= fund_.drift + fund_.deviation * shocks[row][lane];
            }
            declare_bonus();
            credit_bonus();
            record(date + 1, result);
        }
        for (int lane = 0; lane < block_size; ++lane) {
            reserve_[lane] *= ratio_[lane] / initial[lane];
            wait_[lane] = count_[lane] > 0 ? wait_[lane] : std::numeric_limits<double>::infinity();
        }
        write(reserve_, result.relative_payout);
        write(wait_, result.wait);
        write(first_bonus_, result.first_bonus);
        write(count_, result.bonus_count);
        write(initial, result.initial_funding_ratio);
        write(ratio_, result.final_funding_ratio);
    }

private:
    using Depths = detail::Depths;

    /// Turns each depth into a bonus and the funding ratio after it.
    void declare_bonus() {
        constexpr double deepest = 300;
        for (int lane = 0; lane < block_size; ++lane) {
            ratio_[lane] = -std::min(depth_[lane], deepest);
        }
        kernels_.exponentials(ratio_.data(), block_size);
        const double threshold = fund_.threshold;
        const double surplus_share = (threshold - 1) / threshold;
        for (int lane = 0; lane < block_size; ++lane) {
            bonus_[lane] = surplus_share * std::max(ratio_[lane] - 1, 0.0);
            ratio_[lane] = std::min(1 + (threshold - 1) * ratio_[lane], threshold);
        }
    }

    void credit_bonus() {
        for (int lane = 0; lane < block_size; ++lane) {
            const double waiting = count_[lane] == 0 ? 1.0 : 0.0;
            wait_[lane] += waiting;
            first_bonus_[lane] += waiting * bonus_[lane];
            count_[lane] += depth_[lane] <= 0 ? 1.0 : 0.0;
            reserve_[lane] *= 1 + bonus_[lane];
            depth_[lane] = std::max(depth_[lane], 0.0);
        }
    }

    void record(int date, WithProfitPaths& result) const {
        if (settings_.keep_paths) {
            write(ratio_, result.funding_ratio, date);
            write(bonus_, result.bonus, date);
        }
    }

    void write(const Depths& values, std::vector<double>& rows, int row = 0) const {
        const std::int64_t count = std::min<std::int64_t>(block_size, settings_.paths - first_);
        std::copy_n(values.begin(), count, &rows[row * settings_.paths + first_]);
    }

    const WithProfitFund& fund_;
    const WithProfitSettings& settings_;
    const detail::Kernels& kernels_;
    std::int64_t first_;
    Depths depth_{}, ratio_{}, bonus_{}, reserve_{}, wait_{}, first_bonus_{}, count_{};
};

}  // namespace

WithProfitPaths simulate_with_profit(const WithProfitFund& fund, const WithProfitSettings& settings,
                                     const Control& control) {
    validate_fund(fund, settings);
    const detail::Kernels& kernels = detail::kernels(control.target);
    WithProfitPaths result;
    for (auto* values :
         {&result.relative_payout, &result.wait, &result.first_bonus, &result.bonus_count,
          &result.initial_funding_ratio, &result.final_funding_ratio}) {
        values->resize(settings.paths);
    }
    if (settings.keep_paths) {
        result.funding_ratio.resize((std::int64_t{fund.dates} + 1) * settings.paths);
        result.bonus.resize(result.funding_ratio.size());
    }
    const std::int64_t blocks = (settings.paths + block_size - 1) / block_size;
    detail::Team(control, blocks).run(blocks, [&](std::int64_t block, int /*thread*/) {
        FundBlock(fund, settings, kernels, block * block_size).run(result);
    });
    if (!detail::all_finite(result.relative_payout)) {
        throw NumericalFailure("the payout overflowed on some paths: lower the multiplier");
    }
    return result;
}

}  // namespace pensionx
