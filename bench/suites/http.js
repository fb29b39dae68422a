import { recorders, servers } from '../cases/http.js';
import { figure, interleave, median, ratio, row } from '../harness.js';

/** Two processes with the same code differ by a few percent, so each case gets several. */
const PROCESSES = 5;

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** Free of the differences between processes, but blind to the cost of an idle capture. */
async function withinOneProcess(server) {
  const [{ times }] = Object.values(await interleave('http', [`${server} alternating`], 200));
  // Means: with no events on either side, Express's rounds gave median ratios of up to 5%.
  const [off, on] = [0, 1].map((side) => mean(times.filter((_, i) => i % 2 === side)));
  const detail = `${figure(1e9 / on)} against ${figure(1e9 / off)} requests/s`;
  const title = `${server}, the 20 events on and off in one process`;
  return row(title, 100 * (1 - off / on), '%', { detail });
}

export async function measure() {
  const rows = [];
  for (const server of servers) {
    const names = recorders.map((recorder) => `${server} ${recorder}`);
    const runs = [];
    for (let i = 0; i < PROCESSES; i++)
      runs.push(Object.values(await interleave('http', names, 31)));
    const rate = (index) => figure(1e9 / median(runs.map((run) => run[index].ns)));
    recorders.forEach((recorder, index) => {
      if (index === 0) return;
      const losses = runs.map((run) => 100 * (1 - ratio(run[0], run[index])));
      const [least, most] = [Math.min(...losses), Math.max(...losses)].map((loss) =>
        loss.toFixed(1),
      );
      const detail = `${rate(index)} against ${rate(0)} requests/s; processes range from ${least} to ${most}%`;
      const ours = recorder === 'btrace';
      const title = ours
        ? `${server} throughput lost to 20 events a request`
        : `The same with ${recorder}`;
      rows.push(row(title, median(losses), '%', { most: ours ? 3 : undefined, detail }));
    });
    rows.push(await withinOneProcess(server));
  }
  return { rows };
}
