// Edit distance between strings, and between a string and a lattice.
#include "graph.h"
#include "long_align.h"
#include "text.h"

namespace {

constexpr size_t kLong = 400;  // units; from here on, bits side by side are faster

struct Edits {
  int32_t total, insertions, deletions;
};

// Ties fall as in Kaldi's compute-wer: an insertion, else a deletion, else the diagonal. Only
// paths within `bound` errors are looked at, so a total above that means nothing.
Edits count_edits(const Ints& reference, const Ints& hypothesis, int64_t bound,
                  std::vector<uint64_t>& row) {
  // A cell is its total, the rank of the move into it, and its insertions: one `min` picks a move.
  constexpr uint64_t kError = 1ull << 33, kRank = 1ull << 31, kFar = 1ull << 63;
  auto length = int64_t(reference.size()), words = int64_t(hypothesis.size());
  int64_t gap = length - words, slack = std::max<int64_t>(bound - std::abs(gap), 0) / 2;
  int64_t low = std::min<int64_t>(gap, 0) - slack, high = std::max<int64_t>(gap, 0) + slack;
  row.assign(length + 1, kFar);
  for (int64_t r = 0; r <= std::min(high, length); ++r) row[r] = r * kError;
  for (int64_t h = 1; h <= words; ++h) {
    int64_t first = std::max<int64_t>(h + low, 1), last = std::min(h + high, length);
    uint64_t diagonal = row[first - 1];
    uint64_t left = row[first - 1] = h + low > 0 ? kFar : diagonal + kError + 1;
    for (int64_t r = first; r <= last; ++r) {
      diagonal += hypothesis[h - 1] != reference[r - 1] ? kError : 0;
      uint64_t best = std::min(diagonal + 2 * kRank, row[r] + kError + 1);
      diagonal = row[r];
      row[r] = left = std::min(best, left + kError + kRank) & ~(3 * kRank);
    }
  }
  auto insertions = int32_t(row[length] % kRank);
  return {int32_t(row[length] / kError), insertions, int32_t(insertions + gap)};
}

Edits count_long_edits(const Ints& reference, const Ints& hypothesis) {
  Pairs pairs = align_strings(reference, hypothesis, Ties::kComputeWer);
  Edits edits{0, 0, 0};
  for (size_t i = 0; i < pairs.reference.size(); ++i) {
    int32_t r = pairs.reference[i], h = pairs.hypothesis[i];
    edits.insertions += r < 0, edits.deletions += h < 0;
    edits.total += r < 0 || h < 0 || reference[r] != hypothesis[h];
  }
  return edits;
}

// For each line of `hypotheses`: insertions, deletions, substitutions, and the reference's length.
nb::object count_errors(const Bytes& reference, const Bytes& hypotheses) {
  Ints counts;
  without_gil([&] {
    WordTable table;
    Ints wanted, given;
    Scanner line(as_text(reference));
    for (auto unit = line.field(); !unit.empty(); unit = line.field())
      wanted.push_back(table.add(unit));
    std::vector<uint64_t> row;
    int64_t bound = 4 + int64_t(wanted.size()) / 4;
    for (Scanner lines(as_text(hypotheses)); !lines.done(); lines.next_line()) {
      given.clear();
      for (auto unit = lines.field(); !unit.empty(); unit = lines.field())
        given.push_back(table.find(unit));
      bool is_long = wanted.size() >= kLong;
      Edits e = is_long ? count_long_edits(wanted, given) : count_edits(wanted, given, bound, row);
      if (!is_long && e.total > bound) e = count_edits(wanted, given, e.total, row);
      bound = e.total + 2;  // the next hypothesis is much like this one
      int32_t substitutions = e.total - e.insertions - e.deletions;
      counts.insert(counts.end(),
                    {e.insertions, e.deletions, substitutions, int32_t(wanted.size())});
    }
  });
  return to_numpy(counts);
}

// Positions of aligned pairs, -1 for a gap. Ties fall as in compute-wer, or else as in align-text.
nb::tuple align(In<int32_t> reference, In<int32_t> hypothesis, bool as_counted) {
  Pairs pairs = without_gil([&] {
    size_t length = reference.size();
    require_within(reference.data(), length, 0, length + 1, "a unit is out of range");
    return align_strings(Ints(reference.data(), reference.data() + length),
                         Ints(hypothesis.data(), hypothesis.data() + hypothesis.size()),
                         as_counted ? Ties::kComputeWer : Ties::kAlignText);
  });
  return to_tuple(pairs.reference, pairs.hypothesis);
}

// One more row of the edit distance table, deletions aside.
WIDE_LOOPS void consume(const int32_t* from, int32_t unit, const int32_t* reference, size_t length,
                        int32_t* __restrict to) {
  to[0] = std::min(to[0], from[0] + 1);
  for (size_t r = 1; r <= length; ++r) {
    to[r] = std::min(to[r], std::min(from[r] + 1, from[r - 1] + (unit != reference[r - 1])));
  }
}

// The arcs of a path nearest to the reference. An arc has one unit, or 0 for none.
Ints nearest_path(const Graph& graph, const int32_t* unit, const int32_t* reference,
                  size_t length) {
  Incoming incoming(graph);
  size_t width = length + 1;
  Ints table(graph.states * width, kMaxIndex / 2), path;
  auto row = [&](int32_t s) { return table.data() + s * width; };
  std::iota(row(0), row(1), 0);
  for (int32_t s = 1; s < graph.states; ++s) {
    int32_t* to = row(s);
    for (auto arc : incoming[s]) {
      const int32_t* from = row(arc.source);
      if (unit[arc.index])
        consume(from, unit[arc.index], reference, length, to);
      else
        for (size_t r = 0; r < width; ++r) to[r] = std::min(to[r], from[r]);
    }
    for (size_t r = 1; r < width; ++r) to[r] = std::min(to[r], to[r - 1] + 1);
  }
  size_t r = length;
  for (int32_t s = graph.end(); s != 0;) {
    int32_t here = row(s)[r], state = s;
    for (auto arc : incoming[state]) {
      const int32_t *from = row(arc.source), u = unit[arc.index];
      bool diagonal = u && r && from[r - 1] + (u != reference[r - 1]) == here;
      if (!diagonal && from[r] + (u != 0) != here) continue;
      path.push_back(arc.index), s = arc.source, r -= diagonal;
      break;
    }
    r -= s == state;  // no arc explains this cell, so a deletion does
  }
  std::reverse(path.begin(), path.end());
  return path;
}

nb::object oracle_path(In<int32_t> first_arc, In<int32_t> target, In<int32_t> units,
                       In<int32_t> reference) {
  Ints path = without_gil([&] {
    Graph graph(first_arc, target);
    return nearest_path(graph, graph.column(units), reference.data(), reference.size());
  });
  return to_numpy(path);
}

}  // namespace

void bind_align(nb::module_& m) {
  m.def("count_errors", count_errors);
  m.def("align", align);
  m.def("oracle_path", oracle_path);
}
