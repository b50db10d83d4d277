import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;

/**
 * Logistic regression by gradient descent on Spark's RDDs: broadcast, map, tree-reduce.
 * Arguments: FILE FEATURES WORKERS LAMBDA STEP ITERATIONS. Prints one line of JSON.
 */
public final class SparkGradientDescent {
  /** A whole partition in flat arrays, which is faster than an object for each point. */
  record Rows(int[] offsets, int[] indices, float[] values, float[] labels) implements Serializable {}

  static Rows parse(Iterator<String> text) {
    List<String[]> lines = new ArrayList<>();
    text.forEachRemaining(line -> lines.add(line.trim().split("\\s+")));
    int size = lines.stream().mapToInt(words -> words.length - 1).sum();
    Rows rows = new Rows(new int[lines.size() + 1], new int[size], new float[size], new float[lines.size()]);
    for (int i = 0, at = 0; i < lines.size(); rows.offsets[++i] = at) {
      String[] words = lines.get(i);
      rows.labels[i] = Float.parseFloat(words[0]);
      for (int word = 1; word < words.length; word++, at++) {
        String[] entry = words[word].split(":");
        rows.indices[at] = Integer.parseInt(entry[0]) - 1;
        rows.values[at] = Float.parseFloat(entry[1]);
      }
    }
    return rows;
  }

  /** The sum of the rows' gradients, followed by the sum of their losses. */
  static double[] gradient(Rows rows, double[] w) {
    int[] offsets = rows.offsets, indices = rows.indices;
    float[] values = rows.values, labels = rows.labels;
    double[] sums = new double[w.length + 1];
    double loss = 0;
    for (int i = 0; i < labels.length; i++) {
      double z = 0;
      for (int at = offsets[i]; at < offsets[i + 1]; at++) z += values[at] * w[indices[at]];
      double margin = labels[i] * z, small = Math.exp(-Math.abs(margin));
      loss += Math.max(0, -margin) + Math.log(1 + small);
      double slope = -labels[i] * (margin > 0 ? small : 1) / (1 + small);
      for (int at = offsets[i]; at < offsets[i + 1]; at++) sums[indices[at]] += slope * values[at];
    }
    sums[w.length] = loss;
    return sums;
  }

  static double[] add(double[] total, double[] other) {
    for (int j = 0; j < total.length; j++) total[j] += other[j];
    return total;
  }

  public static void main(String[] args) {
    int features = Integer.parseInt(args[1]), workers = Integer.parseInt(args[2]);
    double lambda = Double.parseDouble(args[3]), step = Double.parseDouble(args[4]);
    double[] milliseconds = new double[Integer.parseInt(args[5])];
    SparkConf conf = new SparkConf().setAppName("gd").setMaster("local[" + workers + "]")
        .set("spark.ui.enabled", "false").set("spark.log.level", "ERROR").set("spark.broadcast.compress", "false");
    try (JavaSparkContext sc = new JavaSparkContext(conf)) {
      JavaRDD<Rows> parts =
          sc.textFile(args[0], workers).mapPartitions(lines -> List.of(parse(lines)).iterator()).cache();
      int n = parts.map(rows -> rows.labels.length).reduce(Integer::sum);

      double[] w = new double[features];
      double objective = 0;
      for (int iteration = 0; iteration < milliseconds.length; iteration++) {
        long start = System.nanoTime();
        Broadcast<double[]> shared = sc.broadcast(w.clone());
        double[] sums = parts.map(rows -> gradient(rows, shared.value())).treeReduce(SparkGradientDescent::add);
        objective = sums[features] / n;
        for (int j = 0; j < features; j++) {
          objective += lambda / 2 * w[j] * w[j];
          w[j] = (w[j] - step * sums[j] / n) / (1 + step * lambda);
        }
        milliseconds[iteration] = (System.nanoTime() - start) / 1e6;
      }
      System.out.println(
          "{\"version\":\"" + sc.version() + "\",\"objective\":" + objective
              + ",\"milliseconds\":" + Arrays.toString(milliseconds) + "}");
    }
  }
}
