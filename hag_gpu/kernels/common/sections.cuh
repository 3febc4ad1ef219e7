// Finds an item's section by bisection. Sections are consecutive ranges of items, such as the
// vertices of each label: section i holds those from start[i] up to start[i + 1].

#pragma once

#include "prelude.cuh"

// Returns the i in [0, count) with start[i] <= x < start[i + 1].
template <class T, class Index> INLINE Index section_of(const T* start, Index count, i64 x) {
  Index first = 0;
  while (count > 1) {
    const Index half = count >> 1;
    first += start[first + half] <= x ? half : 0;
    count -= half;
  }
  return first;
}

// A Cursor finds the sections of items that come in rising order. The current one is `index`, and
// ends before item `end`. The next is nearly always close, so it is sought in doubling steps.
template <class T> struct Cursor {
  const T* start;
  i64 count, index = -1, end = 0;

  INLINE Cursor(const T* starts, i64 n_sections) : start(starts), count(n_sections) {}

  // Moves to the item's section, and returns whether that is a new one.
  INLINE bool move_to(i64 item) {
    if (item < end) return false;
    i64 step = index < 0 ? count : 1;  // the first item may lie anywhere: bisect them all
    ++index;
    while (index + step < count && start[index + step] <= item) index += step, step *= 2;
    index += section_of(start + index, smaller(step, count - index), item);
    end = start[index + 1];
    return true;
  }
};

// Calls visit(section, begin, end) for each part of the run that lies in one section. The caller
// takes every `Step`-th item.
template <int Step = 1, class T, class Visit>
INLINE void for_each_section(Span run, const T* start, i64 n_sections, Visit visit) {
  Cursor section(start, n_sections);
  for (i64 begin = run.begin; begin < run.end;) {
    section.move_to(begin);
    const i64 end = smaller(run.end, section.end);
    visit(section.index, begin, end);
    begin += (end - begin + Step - 1) & -Step;
  }
}

// Writes the number of each item's section.
TEAM_KERNEL(number_sections, i64 n_sections, const i32* section_start, i32* number) {
  const Span run = THIS_LANES_RUN;
  for_each_section<TEAM>(run, section_start, n_sections, [&](i64 section, i64 begin, i64 end) {
    for (i64 item = begin; item < end; item += TEAM) number[item] = i32(section);
  });
}

// Copies sections of `value` end to end. Section s is read from first[s] on, with shift[s] added.
TEAM_KERNEL(copy_sections, i64 n_sections, const i64* section_start, const i64* first,
            const i32* shift, const i32* value, i32* out) {
  const Span run = THIS_LANES_RUN;
  for_each_section<TEAM>(run, section_start, n_sections, [&](i64 section, i64 begin, i64 end) {
    const i64 distance = first[section] - section_start[section];
    const i32 rise = shift[section];
    for (i64 item = begin; item < end; item += TEAM) out[item] = value[item + distance] + rise;
  });
}
