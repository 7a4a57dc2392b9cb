// The regression of all sensors' innovations on the traces that steps and ramps leave in them, over
// the latest blocks (Willsky and Jones, 1976).
#ifndef CONDSHM_CORE_REGRESSION_H
#define CONDSHM_CORE_REGRESSION_H

#include <functional>
#include <map>
#include <utility>

#include "core/model/wander.h"

namespace condshm {

// The records below hold only doubles, so that they can be stored as columns of them.
struct TimeBlock {
  double place;  // Its middle, in blocks.
  double start;
  double known_at;
  double weather;  // Which of the precision matrices it has.
};

// One sensor in one block.
struct Cell {
  Median median;
  double jump_at;  // As in BlockSummary.
  double jump_after;
  double is_fresh = 0;  // The sensor was rezeroed since the block before.
  double scale = 1;     // Of its recent innovations.
};

inline constexpr double kClosedTerm = -1;
inline constexpr double kNewTerm = -2;

// A step, or a ramp whose size is for each block. Times are places.
struct Term {
  double is_ramp;
  double onset;
  double size;
  double found;  // It cannot have begun later.
  double earliest;
  double latest;
  double time;               // The onset on the rows' clock.
  double end = kInfinity;    // A ramp is level from here on.
  double change = kNewTerm;  // The open change that it belongs to.
  double is_fixed = 0;

  double shape(double place) const;
};

// The inverse covariance of the standardised innovations, for each kind of weather.
class Precisions {
 public:
  explicit Precisions(ConstMatrix stack) : stack_(stack) {}

  // Of the sensors that are `seen`, with zeros for the others. Null for an empty stack, which
  // stands for independent sensors.
  const double* of(size_t weather, const std::vector<bool>& seen);

 private:
  ConstMatrix stack_;
  std::map<std::pair<size_t, std::vector<bool>>, std::vector<double>> known_;
};

// What a search keeps of a sensor. The pairs are given the other sensors, and alone.
struct Memory {
  std::array<double, 2> surprises{0, 0};  // The last innovation.
  std::array<double, 2> squares{1, 1};
  double floor = -kInfinity;  // No term begins before this place.
};

struct Track {
  Wander wander;
  Belief belief;  // After the last block.
  Memory memory;
  std::vector<Term> terms;

  struct Filtered {
    Cell cell;
    Belief before;
    FilterStep step;
  };
  std::vector<Filtered> blocks{};

  double terms_at(double place) const;
};

// A step or ramp that might be added, with the deviance that it would explain: its squared z.
struct Candidate {
  Term term;
  double deviance;
};

struct Estimate {
  double value;
  double error;

  double deviance() const { return value * value / (error * error); }
};

class Regression {
 public:
  // Each track's belief is that before the first block to be added.
  Regression(std::vector<Track> sensors, ConstMatrix precisions);

  std::vector<Track> tracks;
  std::vector<TimeBlock> blocks;

  void add_block(const TimeBlock& block, const std::vector<Cell>& cells);
  void drop_blocks(size_t count);

  bool is_independent() const { return tracks.size() == 1 || precision_.back() == nullptr; }

  // The first block at or after a place.
  size_t block_at(double place) const;

  // Filters one sensor's medians again, less its terms, after those have changed from a place on.
  void refilter(size_t sensor, double from);

  // Generalised least squares for the sizes of some terms, with the others as they are.
  void fit(const std::function<bool(const Term&)>& is_free);

  // Of the innovations from a block on.
  double deviance(size_t first) const;

  // A weighted sum of one sensor's sizes. Its error is that of the last fit.
  Estimate sum(size_t sensor, const std::function<double(const Term&)>& weight) const;

  // Every step and ramp of one sensor from the block `first` on, latest first, each given the
  // sensor's terms of the last fit but for the one that it would `replace`. The test uses the other
  // sensors too, unless it is `alone`. Those with less deviance than `least` are left out.
  const std::vector<Candidate>& scan(size_t sensor, size_t first, bool alone, const Term* replace,
                                     double least);

  // The last block's innovation in its standard deviations, alone or given the other sensors.
  double surprise(size_t sensor, bool alone) const;

 private:
  struct TermIndex {
    size_t sensor;
    size_t term;
  };
  struct Weighted {
    double pull;
    double weight;
  };
  Weighted weighted(size_t block, size_t sensor, bool alone) const;

  Precisions precisions_;
  std::vector<const double*> precision_;  // Each block's.
  std::vector<double> scaled_;            // Innovations over their scale, block by block.
  std::vector<TermIndex> free_;
  std::vector<std::vector<double>> traces_;  // Of the free terms, from the last block backwards.
  std::vector<double> covariance_;
  std::vector<Candidate> candidates_;
};

}  // namespace condshm

#endif
