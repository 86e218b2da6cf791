#pragma once

// Whole files. Paths are UTF-8 on every system, and what the system refuses is a `FileError`.

#include <string>
#include <string_view>

#include "files/frame.hpp"

namespace pensionx::detail {

/// The header comes first, so that a large file of another kind is never held in memory.
std::string read_file(const FileKind& kind, const std::string& path);

/// Replaces the file in one step, so that a failure leaves an old one whole.
void write_file(const std::string& path, std::string_view bytes);

/// What `decode` makes of a file. Its errors gain the path.
template <class Decode>
auto load_file(const FileKind& kind, const std::string& path, const Decode& decode) {
    try {
        return decode(read_file(kind, path));
    } catch (const FileError&) {
        throw;
    } catch (const InvalidInput& error) {
        throw InvalidInput(path + ": " + error.what());
    }
}

}  // namespace pensionx::detail
