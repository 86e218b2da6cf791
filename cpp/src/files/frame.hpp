#pragma once

// What every file shares: a header before the body, and a checksum after it.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "pensionx/policy_file.hpp"

namespace pensionx::detail {

inline constexpr std::size_t header_size = 20;
inline constexpr std::size_t checksum_size = 4;

struct FileKind {
    /// As in PNG, a transfer that changes line endings or drops the top bit spoils it.
    std::string_view signature;
    int newest_format;
    const char* name;
    const char* writers;
};

inline constexpr FileKind policy_kind{"\x89PXP\r\n\x1a\n", policy_format, "policy",
                                      "policy.save, or with run --out"};
inline constexpr FileKind problem_kind{"\x89PXQ\r\n\x1a\n", 2, "problem",
                                       "save_problem, or with pensionx export"};

/// The body between its header and its checksum.
std::string frame(const FileKind& kind, std::string_view body, int format);

/// Throws `InvalidInput` unless `start` opens a file of `size` bytes that this library can read.
void check_header(const FileKind& kind, std::string_view start, std::uint64_t size);

/// The body of a whole file, once its header and checksum are found sound.
std::string_view unframe(const FileKind& kind, std::string_view bytes);

/// What `read` makes of a whole file's body. Whatever it refuses is a corrupt file.
template <class Read>
auto read_framed(const FileKind& kind, std::string_view bytes, const Read& read) {
    const std::string_view body = unframe(kind, bytes);
    try {
        return read(body);
    } catch (const InvalidInput& error) {
        throw InvalidInput(std::string("is corrupt: ") + error.what() + ". Save the " + kind.name +
                           " again.");
    }
}

}  // namespace pensionx::detail
