#include "core/read/cells.h"

#include <cstdint>
#include <cstdlib>

namespace condshm {
namespace {

constexpr std::array<double, 23> kPowers{1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                         1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                         1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
constexpr size_t kExactDigits = 15;
constexpr size_t kLongestStamp = 96;

bool is_digit(char c) { return static_cast<unsigned char>(c - '0') < 10; }

size_t take_digits(const char*& at, const char* end, std::uint64_t& value) {
  const char* start = at;
  for (; at < end && is_digit(*at); ++at) value = value * 10 + (*at - '0');
  return at - start;
}

// Written as digits and an exponent, so that the locale's own mark does not matter.
double parse_long_number(const char* at, const char* end, long exponent) {
  std::string digits;
  for (; at < end; ++at) {
    if (is_digit(*at)) digits += *at;
  }
  digits += 'e' + std::to_string(exponent);
  return std::strtod(digits.c_str(), nullptr);
}

bool take_exponent(const char*& at, const char* end, long& exponent) {
  if (*at != 'e' && *at != 'E') return false;
  const bool negative = ++at < end && *at == '-';
  if (at < end && (negative || *at == '+')) ++at;
  std::uint64_t value = 0;
  const size_t count = take_digits(at, end, value);
  exponent = static_cast<long>(value % 10000) * (negative ? -1 : 1);
  return count > 0 && count <= 4 && at == end;
}

}  // namespace

double parse_number(std::string_view text, char mark, unsigned& evidence) {
  const char* at = text.data();
  const char* end = at + text.size();
  const bool negative = at < end && *at == '-';
  if (at < end && (negative || *at == '+')) ++at;
  const char* start = at;
  std::uint64_t mantissa = 0;
  const size_t whole = take_digits(at, end, mantissa);
  const char written = at < end && (*at == '.' || *at == ',') ? *at++ : '\0';
  const size_t decimals = written != 0 ? take_digits(at, end, mantissa) : 0;
  const char* digits_end = at;
  long exponent = 0;
  if (whole + decimals == 0 || (written != 0 && mark != 0 && written != mark)) return kMissing;
  if (at < end && !take_exponent(at, end, exponent)) return kMissing;

  exponent -= static_cast<long>(decimals);
  auto value = static_cast<double>(mantissa);
  if (whole + decimals > kExactDigits || std::labs(exponent) >= 23) {
    value = parse_long_number(start, digits_end, exponent);
    if (std::isinf(value)) return kMissing;
  } else {
    value = exponent < 0 ? value / kPowers[-exponent] : value * kPowers[exponent];
  }
  if (written == 0) {
    evidence |= whole == 3 ? kThreeDigits | kWhole : kWhole;
  } else {
    const bool could_group =
        decimals == 3 && whole >= 1 && whole <= 3 && *start != '0' && digits_end == end;
    const unsigned seen = written == '.' ? kPoint : kComma;
    evidence |= could_group ? seen : seen | (seen << 2U);
  }
  return negative ? -value : value;
}

std::string stamp_shape(std::string_view text) {
  std::string shape(text);
  for (char& c : shape) c = is_digit(c) ? '0' : c;
  return shape;
}

bool parse_stamp(std::string_view text, const StampLayout& layout, Stamp& stamp) {
  if (text.size() != layout.shape.size() || text.size() > kLongestStamp) return false;
  std::array<char, kLongestStamp> digits;
  size_t count = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (layout.shape[i] == '0' ? !is_digit(text[i]) : layout.shape[i] != text[i]) return false;
    if (layout.shape[i] == '0') digits[count++] = static_cast<char>(text[i] - '0');
  }
  const auto field = [&](size_t name) {
    const DigitField& own = layout.fields[name];
    std::int64_t value = 0;
    for (size_t i = own.first; i < own.first + own.count && i < count; ++i) {
      value = value * 10 + digits[i];
    }
    return own.count == 0 ? own.fixed : static_cast<double>(value);
  };
  using L = StampLayout;
  stamp.date = ((layout.form * 1e4 + field(L::kFirst)) * 100 + field(L::kMiddle)) * 1e4;
  stamp.date += field(L::kLast);
  double hour = field(L::kHour);
  const double minute = field(L::kMinute);
  const double second =
      field(L::kSecond) + field(L::kFraction) / kPowers[layout.fields[L::kFraction].count];
  // "13:00 PM" is common enough, and can only mean one thing.
  const bool valid = (hour <= 12 || layout.half != 0) && hour <= 24 && minute < 60 && second < 61;
  if (!std::isnan(layout.half)) hour = (hour >= 12 ? hour - 12 : hour) + 12 * layout.half;
  const double clock = hour * 3600 + minute * 60 + second;
  stamp.clock = valid && clock <= 86400 ? clock : kMissing;
  stamp.offset = layout.zone_sign * (field(L::kZoneHour) * 3600 + field(L::kZoneMinute) * 60);
  return true;
}

}  // namespace condshm
