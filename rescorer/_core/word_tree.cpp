#include "word_tree.h"

WordTree::WordTree(Bytes classes, In<float> spelling, int32_t count, const Entry& unknown)
    : unknown(unknown),
      spelling_(spelling.data(), spelling.data() + spelling.size()),
      classes_(count) {
  size_t square = classes_ * classes_;
  require(classes.size() == 256 && count > 0 && count <= 256 &&
              (spelling.size() == square || spelling.size() == square * classes_),
          "the spelling model's sizes disagree");
  require_within(classes.data(), 256, 0, count, "a byte has no class");
  std::copy_n(classes.data(), 256, class_of_.begin());
  far_stride_ = spelling.size() == square ? 0 : square;
}

int32_t WordTree::grow(std::string_view key, float look_ahead) {
  int32_t at = 0;
  for (uint8_t byte : key) {
    int32_t next = child(at, byte), count = nodes_[at].count;
    if (next < 0) {
      if ((count & (count - 1)) == 0) {  // they have room for a power of two, so they must move
        size_t first = nodes_.size(), room = std::max(2 * count, 1);
        require(first + room < kMaxIndex, "the words have too many letters");
        nodes_.resize(first + room), bytes_.resize(first + room);
        std::copy_n(&nodes_[nodes_[at].first], count, &nodes_[first]);
        std::copy_n(&bytes_[nodes_[at].first], count, &bytes_[first]);
        nodes_[at].first = int32_t(first);
      }
      bytes_[next = nodes_[at].first + nodes_[at].count++] = byte;
    }
    at = next;
    nodes_[at].look_ahead = std::min(nodes_[at].look_ahead, look_ahead);
  }
  return at;
}

void WordTree::add(std::string_view key, Entry entry) {
  if (key.empty()) return;
  int32_t& first = nodes_[grow(key, entry.look_ahead)].entry;
  entry.next = first, first = int32_t(entries.size());
  entries.push_back(entry);
}

void WordTree::favour(std::string_view key, float bonus, float credit) {
  int32_t node = grow(key, kInfinity);
  if (nodes_[node].entry < 0) add(key, unknown);
  for (int32_t e = nodes_[node].entry; e >= 0; e = entries[e].next) {
    entries[e].cost -= bonus;
    grow(key, entries[e].look_ahead -= credit);
  }
}

namespace {

template <class Visit>
WordTree changed_by_line(const WordTree& tree, Bytes lines, size_t count, Visit&& visit) {
  nb::gil_scoped_release released;
  WordTree result = tree;
  std::string_view text = as_text(lines);
  for (size_t i = 0; i < count; ++i) {
    size_t end = text.find('\n');
    require(end != text.npos, "there are too few lines");
    visit(result, text.substr(0, end), i);
    text.remove_prefix(end + 1);
  }
  return result;
}

WordTree with_words(const WordTree& tree, Bytes keys, In<int32_t> labels, In<float> costs,
                    In<float> look_aheads) {
  require(costs.size() == labels.size() && look_aheads.size() == labels.size(),
          "the words' arrays disagree");
  return changed_by_line(tree, keys, labels.size(), [&](WordTree& result, auto key, size_t i) {
    result.add(key, {int32_t(i), labels(i), costs(i), look_aheads(i), -1});
  });
}

WordTree with_bonuses(const WordTree& tree, Bytes keys, In<float> bonuses, In<float> credits) {
  require(credits.size() == bonuses.size(), "the words' arrays disagree");
  return changed_by_line(tree, keys, bonuses.size(), [&](WordTree& result, auto key, size_t i) {
    result.favour(key, bonuses(i), credits(i));
  });
}

// The model's label for each line.
nb::object labels_of(const WordTree& tree, Bytes keys) {
  Ints labels;
  Prefix prefix;
  for (uint8_t byte : as_text(keys)) {
    if (int32_t entry = tree.first_entry(prefix); byte == '\n') {
      labels.push_back((entry < 0 ? tree.unknown : tree.entries[entry]).label);
    }
    prefix = byte == '\n' ? Prefix{} : tree.extend(prefix, byte);
  }
  return to_numpy(labels);
}

}  // namespace

void bind_word_tree(nb::module_& m) {
  nb::class_<WordTree>(m, "WordTree")
      .def("__init__",
           [](WordTree* self, Bytes classes, In<float> spelling, int32_t count, int32_t label,
              float cost, float look_ahead) {
             new (self) WordTree(classes, spelling, count, {0, label, cost, look_ahead, -1});
           })
      .def("labels_of", labels_of)
      .def("with_words", with_words)
      .def("with_bonuses", with_bonuses);
}
