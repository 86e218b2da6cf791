#pragma once

// What the functions of the C interface share.

#include <algorithm>
#include <cstring>
#include <exception>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "files/description.hpp"
#include "pensionx/pensionx.h"
#include "pensionx/policy_file.hpp"

struct pensionx_policy {
    explicit pensionx_policy(pensionx::MoneyPolicy made)
        : policy(std::move(made)),
          names(pensionx::detail::asset_names(policy.terms())),
          warnings(pensionx::detail::warnings(policy.terms())),
          has_squared_loss(pensionx::detail::has_squared_loss(policy.terms())) {}

    pensionx::MoneyPolicy policy;
    std::vector<std::string> names;
    std::vector<std::string> warnings;
    bool has_squared_loss;
};

namespace pensionx::c {

/// The caller's buffer for the reason of a failure.
class Message {
public:
    Message(char* text, std::size_t size) : text_(text), size_(size) {}

    pensionx_status say(pensionx_status status, const char* reason) const noexcept {
        if (text_ != nullptr && size_ > 0) {
            std::size_t length = std::min(std::strlen(reason), size_ - 1);
            // A cut inside a character would leave text that is not UTF-8.
            while (length > 0 && (static_cast<unsigned char>(reason[length]) & 0xc0U) == 0x80U) {
                --length;
            }
            *std::copy_n(reason, length, text_) = '\0';
        }
        return status;
    }

    /// Runs the work if its pointers are `given`. `InvalidInput` from it has the status `invalid`.
    template <class Work>
    pensionx_status run(bool given, pensionx_status invalid, const Work& work) const noexcept {
        if (!given) {
            return say(PENSIONX_INVALID_ARGUMENT, "a pointer that the call needs is null");
        }
        try {
            work();
            return say(PENSIONX_OK, "");
        } catch (const FileError& error) {
            return say(PENSIONX_FILE_ERROR, error.what());
        } catch (const InvalidInput& error) {
            return say(invalid, error.what());
        } catch (const NumericalFailure& error) {
            return say(PENSIONX_NOT_SOLVED, error.what());
        } catch (const Cancelled& error) {
            return say(PENSIONX_CANCELLED, error.what());
        } catch (const std::bad_alloc&) {
            return say(PENSIONX_OUT_OF_MEMORY, "there is not enough memory");
        } catch (const std::exception& error) {
            return say(PENSIONX_INTERNAL_ERROR, error.what());
        } catch (...) {
            return say(PENSIONX_INTERNAL_ERROR, "an unknown error occurred");
        }
    }

    /// Sets a handle to a new object around what `make` returns, or to null on failure.
    template <class Object, class Make>
    pensionx_status open(bool given, Object** handle, pensionx_status invalid,
                         const Make& make) const noexcept {
        if (handle != nullptr) {
            *handle = nullptr;
        }
        return run(given && handle != nullptr, invalid, [&] { *handle = new Object(make()); });
    }

private:
    char* text_;
    std::size_t size_;
};

/// Empty for a position that the list does not have.
inline const char* name_at(const std::vector<std::string>& names, int position) {
    return position >= 0 && position < static_cast<int>(names.size()) ? names[position].c_str()
                                                                      : "";
}

/// Writes a result that the caller may not want.
inline void give(double* wanted, double value) {
    if (wanted != nullptr) {
        *wanted = value;
    }
}

}  // namespace pensionx::c
