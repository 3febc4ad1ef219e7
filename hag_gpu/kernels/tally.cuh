// Valencies and neighbour counts from distinct edges. Each output has two columns, agreement then
// conflict, and is added to. `conflict` flags the edges that join two labels.

KERNEL(tally_edges, const i32* source, const i32* target, const i64* weight, const i32* label,
       i64* valency, i32* neighbours, u8* conflict) {
  const Span run = THIS_RUN;
  for (i64 edge = run.begin; edge < run.end; ++edge)
    conflict[edge] = label[source[edge]] != label[target[edge]];

  // Rows come sorted by source, so the source's share is summed in registers.
  i64 copies[2] = {0, 0};
  i32 count[2] = {0, 0};
  for (i64 edge = run.begin; edge < run.end; ++edge) {
    const i64 one = source[edge], other = target[edge], column = conflict[edge];
    accumulate(valency + 2 * other + column, weight[edge]);
    accumulate(neighbours + 2 * other + column, 1);
    copies[0] += weight[edge] * (1 - column), count[0] += i32(1 - column);
    copies[1] += weight[edge] * column, count[1] += i32(column);
    if (edge + 1 < run.end && source[edge + 1] == one) continue;
    for (int i = 0; i < 2; ++i) {
      if (count[i]) accumulate(valency + 2 * one + i, copies[i]);
      if (count[i]) accumulate(neighbours + 2 * one + i, count[i]);
      copies[i] = count[i] = 0;
    }
  }
}
