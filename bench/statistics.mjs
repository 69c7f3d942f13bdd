export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Median microseconds per call, over batches that take turns. */
export const timeEach = (cases, calls, batches = 7) => {
  const samples = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let batch = 0; batch < batches; batch++) {
    for (const [name, run] of Object.entries(cases)) {
      const startedAt = performance.now();
      for (let call = 0; call < calls; call++) run();
      samples[name].push(((performance.now() - startedAt) * 1000) / calls);
    }
  }
  return Object.fromEntries(
    Object.entries(samples).map(([name, values]) => [name, median(values)]),
  );
};
