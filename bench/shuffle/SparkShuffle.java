import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaSparkContext;
import scala.Tuple2;

/** Word count and a join on Spark's RDDs: SparkShuffle SMALL_FOLDER LARGE_FOLDER. */
public class SparkShuffle {
  public static class Order {
    int amount;
    String note;
  }

  static long[] add(long[] a, long[] b) {
    return new long[] {a[0] + b[0], a[1] + b[1]};
  }

  static long[] wordCount(JavaSparkContext sc, String folder) {
    return sc.textFile(folder + "/text")
        .flatMap(line -> Arrays.asList(line.split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1L))
        .reduceByKey(Long::sum, 2)
        .map(pair -> new long[] {1, pair._1.length() * pair._2})
        .reduce(SparkShuffle::add);
  }

  static long[] join(JavaSparkContext sc, String folder) {
    JavaPairRDD<Integer, String> customers =
        sc.textFile(folder + "/customers")
            .map(line -> line.split(","))
            .mapToPair(fields -> new Tuple2<>(Integer.parseInt(fields[0]), fields[1]));
    return sc.textFile(folder + "/orders")
        .map(line -> line.split(","))
        .mapToPair(fields -> {
          Order order = new Order();
          order.amount = Integer.parseInt(fields[1]);
          order.note = fields[2];
          return new Tuple2<>(Integer.parseInt(fields[0]), order);
        })
        .join(customers)
        .map(pair -> new long[] {1, pair._2._1.amount + pair._2._1.note.length() + pair._2._2.length()})
        .reduce(SparkShuffle::add);
  }

  static List<String> runs(String[] folders, Function<String, long[]> program) {
    program.apply(folders[0]);
    List<String> runs = new ArrayList<>();
    for (String folder : folders) {
      long start = System.nanoTime();
      String value = Arrays.toString(program.apply(folder));
      runs.add("{\"seconds\": " + (System.nanoTime() - start) / 1e9 + ", \"value\": " + value + "}");
    }
    return runs;
  }

  public static void main(String[] folders) {
    SparkConf conf =
        new SparkConf()
            .set("spark.ui.enabled", "false")
            .set("spark.log.level", "ERROR")
            .set("spark.shuffle.compress", "false")
            .set("spark.kryo.referenceTracking", "false")
            .registerKryoClasses(new Class<?>[] {Order.class});
    try (JavaSparkContext sc = new JavaSparkContext("local[2]", "shuffle", conf)) {
      System.out.printf(
          "{\"version\": \"%s\", \"wordCount\": %s, \"join\": %s}%n",
          sc.version(), runs(folders, folder -> wordCount(sc, folder)), runs(folders, folder -> join(sc, folder)));
    }
  }
}
