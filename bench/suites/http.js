import { recorders, servers } from '../cases/http.js';
import { figure, interleave, median, ratio, row } from '../harness.js';

/** Two processes with the same code differ by a few percent, so each case gets several. */
const PROCESSES = 5;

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
  }
  return { rows };
}
