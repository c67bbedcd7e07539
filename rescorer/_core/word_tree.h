// A prefix tree over the bytes of a model's words. It scores a word that is only partly spelt.
#pragma once

#include <array>

#include "common.h"

inline std::vector<std::string> split_lines(std::string_view text) {
  std::vector<std::string> lines;
  for (size_t end; (end = text.find('\n')) != text.npos; text.remove_prefix(end + 1)) {
    lines.emplace_back(text.substr(0, end));
  }
  return lines;
}

// How far a word has been spelt. Costs are in -ln units.
struct Prefix {
  int32_t node = 0;                   // -1 if no word of the model begins so
  float spelling = 0;                 // of these bytes, as the start of an unknown word
  uint8_t last = 0, before_last = 0;  // their classes
};

class WordTree {
 public:
  struct Entry {
    int32_t word;      // in the list that the tree was made from
    int32_t label;     // what the model is asked for
    float cost;        // besides the model's
    float look_ahead;  // the usual total
    int32_t next;      // another with the same spelling, or -1
  };

  // `spelling` holds the cost of each class of byte after one other, or after two. Class 0 stands
  // for the word's edges. `unknown` is the entry of any word that the tree lacks.
  WordTree(Bytes classes, In<float> spelling, int32_t count, const Entry& unknown);

  void add(std::string_view key, Entry entry);
  // Lowers the cost of the words that are spelt so. If there is none, an unknown one is listed.
  void favour(std::string_view key, float bonus, float credit);

  Prefix extend(Prefix prefix, uint8_t byte) const {
    uint8_t kind = class_of_[byte];
    return {prefix.node < 0 ? -1 : child(prefix.node, byte), prefix.spelling + cost(prefix, kind),
            kind, prefix.last};
  }

  // The least that a word which begins so usually costs. `penalty` is for being unknown.
  float look_ahead(Prefix prefix, float penalty) const {
    float spelt = unknown.look_ahead + penalty + prefix.spelling;
    return prefix.node < 0 ? spelt : std::min(spelt, nodes_[prefix.node].look_ahead);
  }

  // With each byte that some word goes on with, and the look-ahead of those words.
  template <class Visit>
  void for_each_child(Prefix prefix, Visit&& visit) const {
    if (prefix.node < 0) return;
    const Node& node = nodes_[prefix.node];
    for (int32_t at = node.first; at < node.first + node.count; ++at)
      visit(bytes_[at], nodes_[at].look_ahead);
  }

  size_t size() const { return nodes_.size(); }

  int32_t first_entry(Prefix prefix) const {
    return prefix.node < 0 ? -1 : nodes_[prefix.node].entry;
  }
  float whole_spelling(Prefix prefix) const { return prefix.spelling + cost(prefix, 0); }

  std::vector<Entry> entries;
  Entry unknown;

 private:
  struct Node {
    int32_t first = 0, count = 0;  // its children, which lie side by side
    int32_t entry = -1;
    float look_ahead = kInfinity;
  };

  float cost(Prefix prefix, uint8_t kind) const {
    return spelling_[prefix.before_last * far_stride_ + prefix.last * classes_ + kind];
  }

  int32_t child(int32_t parent, uint8_t byte) const {
    const Node& node = nodes_[parent];
    for (int32_t at = node.first; at < node.first + node.count; ++at) {
      if (bytes_[at] == byte) return at;
    }
    return -1;
  }

  // Makes the nodes of a key, and offers each this look-ahead. Returns the last.
  int32_t grow(std::string_view key, float look_ahead);

  std::vector<Node> nodes_{1};
  std::vector<uint8_t> bytes_{0};  // that lead to each node
  std::array<uint8_t, 256> class_of_;
  Floats spelling_;
  size_t classes_, far_stride_;
};
