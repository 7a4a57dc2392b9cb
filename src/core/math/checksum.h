// A checksum against accidents, not against forgery. It is the same on every machine.
#ifndef CONDSHM_CORE_CHECKSUM_H
#define CONDSHM_CORE_CHECKSUM_H

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace condshm {

// Each step can be undone, so a change within one word of eight bytes always shows.
inline std::uint64_t checksum(const unsigned char* bytes, size_t size) {
  std::uint64_t sum = size;
  for (size_t first = 0; first < size; first += 8) {
    std::uint64_t word = 0;
    for (size_t i = first; i < std::min(size, first + 8); ++i) word = word << 8U | bytes[i];
    sum = (sum ^ word) * 0x9e3779b97f4a7c15U + 1;
    sum ^= sum >> 32U;
  }
  return sum;
}

}  // namespace condshm

#endif
