#include "files/description.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <initializer_list>
#include <iomanip>
#include <locale>
#include <sstream>
#include <string_view>

namespace pensionx::detail {

namespace {

void append_utf8(std::string& text, unsigned code) {
    const int more = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
    text += static_cast<char>(more == 0 ? code : (0xff80U >> more) | (code >> (6 * more)));
    for (int k = more - 1; k >= 0; --k) {
        text += static_cast<char>(0x80U | ((code >> (6 * k)) & 0x3fU));
    }
}

/// Walks through JSON without building it. Text that is not JSON has nothing to find.
class JsonCursor {
public:
    explicit JsonCursor(std::string_view text) : rest_(text) {}

    /// Steps over the token, if it comes next.
    bool take(std::string_view token) {
        rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
        return take_here(token);
    }

    /// Moves to the value that these keys lead to, through one object after another.
    bool enter(std::initializer_list<std::string_view> keys) {
        return std::all_of(keys.begin(), keys.end(), [&](std::string_view key) {
            for (bool more = take("{"); more && take("\""); more = take(",")) {
                if (string() == key) {
                    return take(":");
                }
                skip_value();
            }
            return false;
        });
    }

    /// The rest of a string whose opening quote is taken.
    std::string string() {
        std::string text;
        while (!rest_.empty() && !take_here("\"")) {
            if (take_here("\\u")) {
                append_utf8(text, code_point());
            } else if (take_here("\\")) {
                const char letter = next();
                const std::size_t known = std::string_view("bfnrt").find(letter);
                text += known == std::string_view::npos ? letter : "\b\f\n\r\t"[known];
            } else {
                text += next();
            }
        }
        return text;
    }

    /// The list of strings that comes next, or as much of it as is one.
    std::vector<std::string> strings() {
        std::vector<std::string> texts;
        for (bool more = take("["); more && take("\""); more = take(",")) {
            texts.push_back(string());
        }
        return texts;
    }

    [[nodiscard]] std::optional<double> number() const {
        std::istringstream text{std::string(rest_.substr(0, 64))};
        text.imbue(std::locale::classic());
        double value = 0;
        return text >> value ? std::optional(value) : std::nullopt;
    }

private:
    bool take_here(std::string_view token) {
        const bool found = rest_.substr(0, token.size()) == token;
        rest_.remove_prefix(found ? token.size() : 0);
        return found;
    }

    char next() {
        const std::string_view first = rest_.substr(0, 1);
        rest_.remove_prefix(first.size());
        return first.empty() ? ' ' : first[0];
    }

    unsigned four_digits() {
        const std::array<char, 4> digits{next(), next(), next(), next()};
        unsigned code = 0;
        std::from_chars(digits.data(), digits.data() + digits.size(), code, 16);
        return code;
    }

    /// Half of a surrogate pair is a question mark, as in Python. So is a null, which C cannot
    /// hold.
    unsigned code_point() {
        const unsigned code = four_digits();
        if (JsonCursor after = *this; code >> 10 == 0x36 && after.take_here("\\u")) {
            if (const unsigned low = after.four_digits(); low >> 10 == 0x37) {
                *this = after;
                return 0x10000 + ((code & 0x3ffU) << 10) + (low & 0x3ffU);
            }
        }
        return code == 0 || code >> 11 == 0x1b ? '?' : code;
    }

    /// Up to the comma or the bracket that ends it.
    void skip_value() {
        for (std::size_t depth = 0; !rest_.empty();) {
            const char letter = rest_[0];
            const bool closes = letter == '}' || letter == ']';
            if (depth == 0 && (closes || letter == ',')) {
                return;
            }
            next();
            if (letter == '"') {
                string();
            }
            depth = depth + (letter == '{' || letter == '[' ? 1 : 0) - (closes ? 1 : 0);
        }
    }

    std::string_view rest_;
};

std::vector<std::string> strings_at(const MoneyTerms& terms,
                                    std::initializer_list<std::string_view> keys) {
    JsonCursor json(terms.description);
    return json.enter(keys) ? json.strings() : std::vector<std::string>();
}

void add_member(MoneyTerms& terms, const char* key, const std::string& json) {
    if (terms.description.rfind("{\"", 0) == 0) {
        terms.description.insert(1, '"' + std::string(key) + "\": " + json + ", ");
    }
}

}  // namespace

std::vector<std::string> asset_names(const MoneyTerms& terms) {
    std::vector<std::string> names = strings_at(terms, {"plan", "market", "names"});
    return static_cast<int>(names.size()) == terms.assets ? names : std::vector<std::string>();
}

bool has_squared_loss(const MoneyTerms& terms) {
    JsonCursor json(terms.description);
    return json.enter({"squared_loss"}) && json.take("true");
}

std::optional<double> goal_figure(const MoneyTerms& terms, std::string_view name) {
    JsonCursor json(terms.description);
    return json.enter({"goal", name}) ? json.number() : std::nullopt;
}

std::vector<std::string> warnings(const MoneyTerms& terms) {
    std::vector<std::string> all = strings_at(terms, {"diagnostics", "warnings"});
    for (const std::string_view key : {"plan_warnings", "solve_warnings"}) {
        const std::vector<std::string> more = strings_at(terms, {key});
        all.insert(all.end(), more.begin(), more.end());
    }
    return all;
}

void add_warnings(MoneyTerms& terms, const std::vector<std::string>& texts) {
    std::string json;
    for (const std::string& text : texts) {
        json += (json.empty() ? "\"" : ", \"") + text + '"';
    }
    add_member(terms, "solve_warnings", '[' + json + ']');
}

void add_goal(MoneyTerms& terms, const NamedFigures& figures) {
    std::ostringstream json;
    // The host's own locale may write a decimal comma.
    json.imbue(std::locale::classic());
    json << std::scientific << std::setprecision(16) << '{';
    const char* separator = "";
    for (const auto& [name, figure] : figures) {
        json << std::exchange(separator, ", ") << '"' << name << "\": " << figure;
    }
    add_member(terms, "goal", json.str() + '}');
}

}  // namespace pensionx::detail
