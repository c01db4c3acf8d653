/** Student's t for a two-sided interval of 95%, to within a few per cent from five rounds up. */
const quantileFor = (rounds) => 1.96 + 3 / (rounds - 1);

/**
 * The geometric mean of the ratios within each round, and how far its 95% interval reaches, as a share of it. The runs
 * of one round are close in time, so their ratio holds while the machine's speed drifts.
 */
export function ratioOf(above, below) {
  const logs = above.map((cpu, round) => Math.log(cpu / below[round]));
  const mean = logs.reduce((sum, each) => sum + each) / logs.length;
  const variance = logs.reduce((sum, each) => sum + (each - mean) ** 2, 0) / (logs.length - 1);
  return {
    ratio: Math.exp(mean),
    margin: Math.expm1(quantileFor(logs.length) * Math.sqrt(variance / logs.length)),
  };
}
