#include "check.hpp"

#include <iostream>
#include <utility>
#include <vector>

namespace {

std::vector<std::pair<const char*, check::Test>>& all_tests() {
    static std::vector<std::pair<const char*, check::Test>> tests;
    return tests;
}

}  // namespace

bool check::add(const char* name, Test test) noexcept {
    all_tests().emplace_back(name, test);
    return true;
}

/// Runs the tests whose names contain the first argument, or all of them.
int main(int count, char** arguments) {
    int passed = 0;
    int failed = 0;
    for (const auto& [name, test] : all_tests()) {
        try {
            if (count < 2 || std::string(name).find(arguments[1]) != std::string::npos) {
                test();
                ++passed;
            }
        } catch (const std::exception& error) {
            std::cout << "FAILED " << name << ": " << error.what() << '\n';
            ++failed;
        }
    }
    std::cout << passed << " passed, " << failed << " failed\n";
    return failed == 0 && passed > 0 ? 0 : 1;
}
