#pragma once

#include <string_view>

/// Reads the bytes as a policy file, and again under a sound header and checksum, which a mutation
/// would otherwise never get past. Returns whether that gave a policy. Any fault but
/// `InvalidInput` escapes.
bool exercise_reader(std::string_view bytes);
