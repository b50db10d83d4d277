import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;

/** Times jobs of two empty tasks for the given number of seconds. Local mode is Spark's fastest: it uses no socket. */
public class SparkEmptyJob {
  public static void main(String[] args) {
    SparkConf conf = new SparkConf().set("spark.ui.enabled", "false").set("spark.log.level", "ERROR");
    try (JavaSparkContext sc = new JavaSparkContext("local[2]", "empty-job", conf)) {
      JavaRDD<Integer> numbers = sc.parallelize(List.of(0, 1), 2);
      List<Integer> answer = numbers.map(x -> x + 1).collect();
      List<Double> timesMs = new ArrayList<>();
      long end = System.nanoTime() + (long) (1e9 * Double.parseDouble(args[0]));
      for (long start; (start = System.nanoTime()) < end; ) {
        answer = numbers.map(x -> x + 1).collect();
        timesMs.add((System.nanoTime() - start) / 1e6);
      }
      System.out.printf("{\"version\": \"%s\", \"answer\": %s, \"timesMs\": %s}%n", sc.version(), answer, timesMs);
    }
  }
}
