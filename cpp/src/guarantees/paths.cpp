#include <algorithm>
#include <cmath>

#include "guarantees/guarantees.hpp"
#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"
#include "simulation/hardship.hpp"
#include "simulation/histogram.hpp"

namespace pensionx {

namespace {

using detail::block_size;
using detail::dates_per_draw;
using detail::require;

constexpr std::int64_t paths_per_tile = 2048;

double power_utility(double amount, double aversion) {
    return aversion == 1 ? std::log(amount) : std::pow(amount, 1 - aversion) / (1 - aversion);
}

/// Adds one date to a series. `values` has room for whole blocks.
void summarise(const detail::Kernels& kernels, const std::vector<double>& values,
               std::int64_t paths, Keep keep, Series& series) {
    const auto first = values.begin();
    const detail::Bins bins({first, first + std::min<std::int64_t>(paths, 512)}, false);
    std::vector<std::uint32_t> tallies(detail::Bins::count);
    detail::Moments moments;
    for (std::int64_t start = 0; start < paths; start += paths_per_tile) {
        const auto size = static_cast<int>(std::min(paths_per_tile, paths - start));
        moments.add(detail::Moments::of(kernels, &values[start], size, values[0]));
        bins.tally(kernels, &values[start], size, tallies.data());
    }
    moments.append_to(series, values[0], paths);
    const std::vector<std::uint64_t> counts(tallies.begin(), tallies.end());
    bins.append_quantiles(counts.data(), moments, series);
    if (keep == Keep::paths) {
        series.paths.insert(series.paths.end(), first, first + paths);
    }
}

/// All paths, moved one date at a time, so that the date's table stays in cache.
class Cohort {
public:
    Cohort(const Guarantee& guarantee, const GuaranteedSaver& saver,
           const SimulationSettings& settings, const detail::Kernels& kernels)
        : guarantee_(guarantee),
          saver_(saver),
          settings_(settings),
          kernels_(kernels),
          size_((settings.paths + block_size - 1) / block_size * block_size),
          shadow_(size_, saver.shadow),
          ratchet_(size_, 1),
          floor_(size_, saver.floor),
          fund_(size_),
          flow_(settings.keep == Keep::final ? 0 : size_),
          exposure_(flow_.size()),
          loss_(size_),
          shocks_(size_ * dates_per_draw),
          strayed_(size_) {}

    void visit(int date, std::int64_t tile) {
        const std::int64_t end = std::min((tile + 1) * paths_per_tile, size_);
        for (std::int64_t first = tile * paths_per_tile; first < end; first += block_size) {
            if (date > 0) {
                move(date - 1, first);
            }
            for (std::int64_t path = first; path < first + block_size; ++path) {
                decide(date, path);
            }
        }
    }

    void record(int date, detail::HardshipWatch& watch, GuaranteedPaths& result) const {
        watch.observe(date, 0, settings_.paths, {fund_.data(), flow_.data(), nullptr});
        const auto add = [&](const std::vector<double>& values, Series& series) {
            summarise(kernels_, values, settings_.paths, settings_.keep, series);
        };
        add(fund_, result.fund);
        add(shadow_, result.shadow);
        add(ratchet_, result.ratchet);
        if (std::isfinite(floor_[0])) {
            add(floor_, result.floor);
        }
        if (date < guarantee_.shadow().dates()) {
            add(flow_, result.flow);
            add(exposure_, result.exposure);
        }
    }

    void finish(GuaranteedPaths& result) const {
        result.loss.assign(loss_.begin(), loss_.begin() + settings_.paths);
        result.final_fund.assign(fund_.begin(), fund_.begin() + settings_.paths);
        result.left_grid = std::count(strayed_.begin(), strayed_.begin() + settings_.paths, 1);
    }

private:
    void move(int date, std::int64_t first) {
        double* shocks = &shocks_[first * dates_per_draw];
        if (date % dates_per_draw == 0) {
            std::array<float, std::size_t{dates_per_draw} * block_size> drawn{};
            std::fill_n(shocks, drawn.size(), 0);
            for (std::size_t source = 0; source < saver_.loading.size(); ++source) {
                kernels_.draw(settings_.seed, settings_.first_path + first, date / dates_per_draw,
                              static_cast<int>(source), drawn.data());
                for (std::size_t i = 0; i < drawn.size(); ++i) {
                    shocks[i] += saver_.loading[source] * drawn[i];
                }
            }
        }
        const ShadowStep& step = guarantee_.shadow().steps[date];
        double* surprises = shocks + std::ptrdiff_t{date % dates_per_draw} * block_size;
        for (int i = 0; i < block_size; ++i) {
            surprises[i] += saver_.excess_return - step.variance / 2;
        }
        kernels_.exponentials(surprises, block_size);
        for (int i = 0; i < block_size; ++i) {
            double& shadow = shadow_[first + i];
            double& floor = floor_[first + i];
            floor = guarantee_.next_floor(date, floor, shadow, surprises[i]);
            shadow *= step.retention / step.discount * surprises[i];
        }
    }

    void decide(int date, std::int64_t path) {
        const double floor = floor_[path];
        const double shadow = guarantee_.ratchet(date, shadow_[path], floor);
        const bool exercised = shadow > shadow_[path];
        const bool last = date == guarantee_.shadow().dates();
        const double spent = last ? shadow : shadow / saver_.annuity[date];
        if (exercised && shadow_[path] > 0) {
            ratchet_[path] *= shadow / shadow_[path];
        }
        shadow_[path] = shadow;
        strayed_[path] |= guarantee_.covers(date, shadow) ? 0 : 1;
        if (const double weight = saver_.utility_weight[date]; weight > 0) {
            loss_[path] -= weight * power_utility(spent, saver_.risk_aversion);
        }
        if (!last && settings_.keep == Keep::final) {
            return;
        }
        const Quote put = guarantee_.quote(date, shadow, floor);
        const double held = shadow + put.value - guarantee_.shadow().income_value[date];
        fund_[path] = exercised ? floor : std::max(held, floor);
        if (!last) {
            flow_[path] = saver_.income[date] - saver_.consuming[date] * spent;
            const double whole = fund_[path] + std::max(flow_[path], 0.0) * saver_.step;
            exposure_[path] = whole == 0 ? 0 : shadow * (1 + put.slope) / whole;
        }
    }

    const Guarantee& guarantee_;
    const GuaranteedSaver& saver_;
    const SimulationSettings& settings_;
    const detail::Kernels& kernels_;
    std::int64_t size_;
    std::vector<double> shadow_;
    std::vector<double> ratchet_;
    std::vector<double> floor_;
    std::vector<double> fund_;
    std::vector<double> flow_;
    std::vector<double> exposure_;
    std::vector<double> loss_;
    std::vector<double> shocks_;
    std::vector<std::uint8_t> strayed_;
};

}  // namespace

GuaranteedPaths simulate(const Guarantee& guarantee, const GuaranteedSaver& saver,
                         const detail::PathSettings& settings, const Control& control) {
    const int dates = guarantee.shadow().dates();
    const auto size = static_cast<std::size_t>(dates);
    require(settings.paths >= 1 && settings.paths <= 4'000'000'000 && settings.first_path >= 0,
            "paths must be 1 to 4 billion, and first_path not negative");
    require(saver.annuity.size() == size && saver.consuming.size() == size &&
                saver.income.size() == size && saver.utility_weight.size() == size + 1,
            "the saver's arrays must have an entry for each of the ", dates, " dates");
    require(saver.shadow > 0 && saver.floor < unlimited && detail::all_finite(saver.loading) &&
                detail::all_finite({saver.shadow, saver.excess_return}),
            "the shadow portfolio must be positive, and its returns finite");

    const std::int64_t tiles = (settings.paths + paths_per_tile - 1) / paths_per_tile;
    detail::Team team(control, tiles);
    Cohort cohort(guarantee, saver, settings, detail::kernels(control.target));
    GuaranteedPaths result;
    detail::HardshipWatch watch(settings.hardship, dates, settings.paths, result.hardship);
    for (int date = 0; date <= dates; ++date) {
        team.set_progress(date / (dates + 1.0), (date + 1) / (dates + 1.0));
        team.run(tiles, [&](std::int64_t tile, int /*thread*/) { cohort.visit(date, tile); });
        if (settings.keep != Keep::final) {
            cohort.record(date, watch, result);
        }
    }
    cohort.finish(result);
    if (!detail::all_finite(result.final_fund)) {
        throw NumericalFailure("wealth overflowed on some paths");
    }
    return result;
}

}  // namespace pensionx
