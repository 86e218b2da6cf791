#pragma once

// The few checks that the C++ tests need. A failed check ends its test.

#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>

namespace check {

using Test = void (*)();

bool add(const char* name, Test test) noexcept;

inline void that(bool holds, const char* what, int line) {
    if (!holds) {
        throw std::logic_error("line " + std::to_string(line) + ": " + what);
    }
}

inline void near(double actual, double expected, double tolerance, int line) {
    if (!(std::abs(actual - expected) <= tolerance)) {
        std::ostringstream text;
        text.precision(17);
        text << actual << " is not within " << tolerance << " of " << expected;
        that(false, text.str().c_str(), line);
    }
}

template <class Error, class Action>
bool throws(const Action& action) {
    try {
        action();
    } catch (const Error&) {
        return true;
    }
    return false;
}

}  // namespace check

#define TEST(name)                                              \
    static void name();                                         \
    static const bool name##_added = check::add(#name, (name)); \
    static void name()
#define CHECK(condition) check::that((condition), #condition, __LINE__)
#define CHECK_NEAR(actual, expected, tolerance) \
    check::near((actual), (expected), (tolerance), __LINE__)
