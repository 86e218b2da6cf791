#pragma once

#include <stdexcept>

namespace pensionx {

/// An argument breaks a precondition. The message names it and gives its value.
class InvalidInput : public std::invalid_argument {
public:
    using std::invalid_argument::invalid_argument;
};

/// A computation on valid input could not produce a finite answer.
class NumericalFailure : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// `Control::progress` asked for the work to stop.
class Cancelled : public std::runtime_error {
public:
    Cancelled() : std::runtime_error("the computation was cancelled") {}
};

}  // namespace pensionx
