// Numbers and time stamps from the text of one cell.
#ifndef CONDSHM_CORE_CELLS_H
#define CONDSHM_CORE_CELLS_H

#include <array>
#include <string>
#include <string_view>

#include "core/math/matrix.h"

namespace condshm {

// What a column's numbers show of its decimal mark. "1,234" could be a decimal or a grouped number,
// and proves nothing.
enum Evidence : unsigned {
  kPoint = 1U,
  kComma = 2U,
  kProvenPoint = 4U,
  kProvenComma = 8U,
  kThreeDigits = 16U,  // A whole number of three digits.
  kWhole = 32U
};

// A plain number, whose decimal mark is `mark`, or either one if that is 0. NaN for anything else.
double parse_number(std::string_view text, char mark, unsigned& evidence);

// Where a field is among a stamp's digits. Without digits it has a fixed value.
struct DigitField {
  size_t first;
  size_t count;
  double fixed;
};

// Stamps with the same text apart from their digits share a layout.
struct StampLayout {
  enum Field : size_t {
    kFirst,
    kMiddle,
    kLast,
    kHour,
    kMinute,
    kSecond,
    kFraction,
    kZoneHour,
    kZoneMinute,
    kFields
  };

  std::string shape;
  std::array<DigitField, kFields> fields;
  double form;       // Goes into the date's key.
  double half;       // 0 for AM, 1 for PM, NaN for neither.
  double zone_sign;  // NaN without a zone.
};

struct Stamp {
  double date = kMissing;    // ((form * 1e4 + first) * 100 + middle) * 1e4 + last
  double clock = kMissing;   // Seconds since midnight; NaN for no valid time of day.
  double offset = kMissing;  // Seconds east of Greenwich.
};

// The text with a zero for each digit.
std::string stamp_shape(std::string_view text);

// False if the text has another shape.
bool parse_stamp(std::string_view text, const StampLayout& layout, Stamp& stamp);

}  // namespace condshm

#endif
