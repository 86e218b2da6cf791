#include "certificate/cuts.hpp"

#include <cstddef>

#include "pensionx/problem.hpp"

namespace pensionx::certificate {

namespace {

/// The mix of the cuts on either side of a fund, where `next` is the first that is not before it.
Line between(const Cuts& cuts, std::size_t next, double fund) {
    if (next == 0 || next == cuts.size()) {
        return (next == 0 ? cuts.front() : cuts.back()).line;
    }
    const Cut& left = cuts[next - 1];
    const double width = cuts[next].fund - left.fund;
    const double share = width > 0 ? (fund - left.fund) / width : 0;
    return weighted_sum(1 - share, left.line, share, cuts[next].line);
}

}  // namespace

Cuts in_order(const Cuts& cuts) {
    // Beyond this, products of these numbers could overflow.
    constexpr double largest = 1e200;
    constexpr double farthest = 1e12;
    Cuts kept;
    kept.reserve(cuts.size());
    for (Cut cut : cuts) {
        const Line& line = cut.line;
        if (!(std::abs(line.slope) + std::abs(line.intercept) + std::abs(line.by_threshold) <
                  largest &&
              std::abs(cut.fund) < farthest)) {
            continue;
        }
        const double step = kept.empty() ? 1 : cut.fund - kept.back().fund;
        if (std::abs(step) < 1e-13 * (1e-6 + std::abs(cut.fund))) {
            cut.fund = kept.back().fund;
            if (kept.size() > 1 && kept[kept.size() - 2].fund == cut.fund) {
                kept.pop_back();
            }
        } else if (step < 0) {
            continue;
        }
        kept.push_back(cut);
    }
    return kept;
}

Cuts weighted_sum(double weight, const Cuts& cuts, double other_weight, const Cuts& others) {
    Cuts sum;
    sum.reserve(cuts.size() + others.size());
    for (std::size_t i = 0, j = 0; i < cuts.size() || j < others.size();) {
        const bool own = j == others.size() || (i < cuts.size() && cuts[i].fund <= others[j].fund);
        const double fund = own ? cuts[i].fund : others[j].fund;
        sum.push_back(
            {fund, weighted_sum(weight, own ? cuts[i].line : between(cuts, i, fund), other_weight,
                                own ? between(others, j, fund) : others[j].line)});
        ++(own ? i : j);
    }
    return in_order(sum);
}

CutTable::CutTable(const Cuts& cuts)
    : low_(cuts.front().fund - 1e-9 * (1 + std::abs(cuts.front().fund))),
      high_(cuts.back().fund),
      centre_(cuts[cuts.size() / 2].fund) {
    const std::size_t count = cuts.size();
    segments_.resize(count + 1);
    edges_.assign(count + 2, {unlimited, 0});
    for (std::size_t k = 0; k <= count; ++k) {
        const Cut& cut = cuts[k > 0 ? k - 1 : 0];
        const Cut& next = cuts[std::min(k, count - 1)];
        const double per_width = next.fund > cut.fund ? 1 / (next.fund - cut.fund) : 0;
        const Line rise = weighted_sum(1, next.line, -1, cut.line);
        edges_[k] = {k > 0 ? cut.fund : low_, per_width};
        segments_[k].start =
            Row{cut.line.slope, cut.line.intercept, cut.line.by_threshold, rise.slope * per_width};
        segments_[k].rise = Row{rise.slope, rise.intercept, rise.by_threshold, 0};
    }

    per_scale_ = 2 / std::max(cuts[3 * count / 4].fund - cuts[count / 4].fund, 1e-9);
    low_key_ = key(low_);
    const std::int32_t span = key(high_) - low_key_;
    while (static_cast<std::size_t>(span >> shift_) > 20 * count) {
        ++shift_;
    }
    starts_.resize((span >> shift_) + 1);
    std::size_t filled = 0;
    for (std::size_t k = 0; k <= count; ++k) {
        const std::size_t end =
            k < count ? ((key(cuts[k].fund) - low_key_) >> shift_) + 1 : starts_.size();
        for (; filled < end; ++filled) {
            starts_[filled] = static_cast<std::uint32_t>(k);
        }
    }
}

Line CutTable::select(double fund) const {
    const double weight = 1;
    double slope = 0;
    double curvature = 0;
    return select(&fund, &weight, 1, &slope, &curvature);
}

}  // namespace pensionx::certificate
