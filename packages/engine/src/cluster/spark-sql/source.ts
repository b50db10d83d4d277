import { requireThat } from '../../limits.js';
import type { Driver } from '../../driver/driver.js';
import { messageOf, ShoalError } from '../../errors.js';
import { once, type DescribedSource, type Row } from '../../sources/source.js';
import { parseEndpoint } from '../../transport/address.js';
import { DriverService } from '../../variables/service.js';
import { receiveRows, type Refusal, type Target } from './receive.js';
import { schemaOf, type StructType } from './types.js';

interface Split {
  /** The launcher's number for the query. */
  query: number;
  type: StructType;
}

/**
 * A partition for each of Spark's. The task that needs one has Spark compute it and send it to where that task runs,
 * so a lost partition is made again as any other is, and no shared disk is needed.
 */
export function sparkSqlSource(driver: Driver, query: string): DescribedSource<Split, Row> {
  const { cluster } = driver.settings;
  requireThat(cluster === 'spark', 'For sparkSql, the cluster', "'spark' (--cluster spark --master URL)", cluster);
  requireThat(typeof query === 'string', 'The query', 'text', query);
  const ask = (question: object): Promise<unknown> => driver.supply.launched!.askSpark!(question);
  const plan = once(async () => {
    const planned = (await ask({ kind: 'plan', query })) as Split & { partitions: number };
    return { ...planned, schema: schemaOf(planned.type) };
  });
  const hosts = new DriverService(
    driver,
    (id: string) => parseEndpoint(driver.pool.members.get(id)!.address, 'host').host,
  );
  const sender = new DriverService(driver, (order: { query: number; partition: number; target: Target }) =>
    ask({ kind: 'send', ...order }).then(
      () => undefined,
      (error: ShoalError): Refusal => ({ code: error.code, message: messageOf(error) }),
    ),
  );
  return {
    name: 'sparkSql',
    schema: async () => (await plan()).schema,
    async splits() {
      const { query, type, partitions } = await plan();
      return Array.from({ length: partitions }, () => ({ query, type }));
    },
    read: ({ query, type }, partition) =>
      receiveRows(
        type,
        (id) => hosts.call(id),
        (target) => sender.call({ query, partition, target }),
      ),
  };
}
