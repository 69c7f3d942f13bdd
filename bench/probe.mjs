// Loaded into every server, to report its own CPU time and memory when asked.
process.on("message", (collect) => {
  if (collect) globalThis.gc();
  const { user, system } = process.cpuUsage();
  process.send({ cpuMicros: user + system, ...process.memoryUsage() });
});
// No server outlives the benchmark, however that ends.
process.on("disconnect", () => process.exit());
