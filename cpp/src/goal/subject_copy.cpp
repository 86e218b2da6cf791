#include "goal/subject_copy.hpp"

#include <cstddef>
#include <utility>

namespace pensionx::detail {

namespace {

constexpr int rough_levels = 7;

template <class Entry>
void keep_first(std::vector<Entry>& entries, std::size_t count) {
    entries.resize(std::min(entries.size(), count));
}

}  // namespace

SubjectCopy::SubjectCopy(const GoalSubject& subject) {
    if (subject.stack != nullptr) {
        subject_ = *subject.stack;
    } else {
        subject_ = subject.problem;
    }
}

GoalSubject SubjectCopy::view() const {
    const Stack* stack = std::get_if<Stack>(&subject_);
    return {stack != nullptr ? stack->first() : std::get<Problem>(subject_), stack};
}

template <class Change>
void SubjectCopy::change_layers(const Change& change) {
    if (Stack* stack = std::get_if<Stack>(&subject_)) {
        std::for_each(stack->layers.begin(), stack->layers.end(), change);
    } else {
        change(std::get<Problem>(subject_));
    }
}

void SubjectCopy::set_limits(const std::vector<TailLimit>& limits) {
    FundingCost cost = *view().problem.cost();
    cost.limits = limits;
    cost.offset = 0;
    change_layers([&](Problem& layer) { std::get<FundingLoss>(layer.objective).cost = cost; });
}

void SubjectCopy::end_at(int date) {
    change_layers([date](Problem& layer) {
        layer.terminal_target = layer.target(date);
        keep_first(layer.periods, date);
        keep_first(layer.markets, date);
        keep_first(layer.limits, date);
        if (layer.smoothing) {
            keep_first(layer.smoothing->periods, date);
        }
    });
    Stack* stack = std::get_if<Stack>(&subject_);
    if (RateLaw* law = stack != nullptr ? std::get_if<RateLaw>(&stack->law) : nullptr) {
        keep_first(law->levels, (date + 1) * stack->layers.size());
        keep_first(law->units, (date + 1) * stack->layers.size());
    }
}

void SubjectCopy::drop_smoothing() {
    change_layers([](Problem& layer) { layer.smoothing.reset(); });
}

void SubjectCopy::thin_levels() {
    Stack* stack = std::get_if<Stack>(&subject_);
    RateLaw* law = stack != nullptr ? std::get_if<RateLaw>(&stack->law) : nullptr;
    if (law == nullptr || stack->size() < 2 * rough_levels) {
        return;
    }
    const int size = stack->size();
    const int stride = size / rough_levels;
    const auto thin = [size, stride, first = stack->today % stride](auto& entries) {
        std::decay_t<decltype(entries)> kept;
        for (std::size_t row = 0; row < entries.size(); row += size) {
            for (int level = first; level < size; level += stride) {
                kept.push_back(std::move(entries[row + level]));
            }
        }
        entries = std::move(kept);
    };
    thin(stack->layers);
    thin(law->levels);
    thin(law->units);
    stack->today /= stride;
}

}  // namespace pensionx::detail
