import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.FloatBuffer;
import java.nio.IntBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.apache.logging.log4j.Level;
import org.apache.logging.log4j.LogManager;
import org.apache.logging.log4j.core.LogEvent;
import org.apache.logging.log4j.core.LoggerContext;
import org.apache.logging.log4j.core.appender.AbstractAppender;
import org.apache.logging.log4j.core.config.LoggerConfig;
import org.apache.logging.log4j.core.config.Property;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.ml.feature.LabeledPoint;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.SparseVector;
import org.apache.spark.ml.regression.LinearRegression;
import org.apache.spark.mllib.linalg.Vector;
import org.apache.spark.mllib.linalg.Vectors;
import org.apache.spark.mllib.optimization.LBFGS;
import org.apache.spark.mllib.optimization.LeastSquaresGradient;
import org.apache.spark.mllib.optimization.SquaredL2Updater;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerJobEnd;
import org.apache.spark.scheduler.SparkListenerJobStart;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;
import scala.Tuple2;

/**
 * Ridge regression by each of MLlib's L-BFGS solvers. Its normal equations take at most 4,096 features.
 * Arguments: PATH FEATURES LAMBDA TARGET SECONDS. Prints one line of JSON.
 */
public final class MllibRidge {
  /** MLlib has no hook between iterations, but the optimizer that it uses logs the objective of each. */
  static final class Iterations extends AbstractAppender {
    static final String PREFIX = "Val and Grad Norm: ";
    final List<Long> endedAt = new ArrayList<>();
    double last, stopBelow, limitMs;

    Iterations() {
      super("iterations", null, null, false, Property.EMPTY_ARRAY);
      start();
      LoggerConfig logger = new LoggerConfig("breeze.optimize.LBFGS", Level.INFO, false);
      logger.addAppender(this, Level.INFO, null);
      LoggerContext context = (LoggerContext) LogManager.getContext(false);
      context.getConfiguration().addLogger(logger.getName(), logger);
      context.updateLoggers();
    }

    @Override
    public void append(LogEvent event) {
      String message = event.getMessage().getFormattedMessage();
      if (!message.startsWith(PREFIX)) return;
      endedAt.add(System.currentTimeMillis());
      last = Double.parseDouble(message.substring(PREFIX.length()).split(" ")[0]);
      if (last <= stopBelow || elapsedMs() > limitMs) throw new IllegalStateException("far enough");
    }

    long elapsedMs() {
      return endedAt.get(endedAt.size() - 1) - endedAt.get(0);
    }
  }

  /** For each job: when it started, how long it took, and how long its longest task ran. */
  static final class Jobs extends SparkListener {
    final List<long[]> all = new ArrayList<>();
    long startedAt, longestMs;

    @Override
    public void onJobStart(SparkListenerJobStart event) {
      startedAt = event.time();
      longestMs = 0;
    }

    @Override
    public void onTaskEnd(SparkListenerTaskEnd event) {
      if (event.taskMetrics() != null) longestMs = Math.max(longestMs, event.taskMetrics().executorRunTime());
    }

    @Override
    public synchronized void onJobEnd(SparkListenerJobEnd event) {
      all.add(new long[] {startedAt, event.time() - startedAt, longestMs});
    }

    synchronized long sum(int field, long from, long to) {
      return all.stream().filter(job -> job[0] >= from && job[0] < to).mapToLong(job -> job[field]).sum();
    }
  }

  /** `unit` is the objective that the solver logs as 1. `fit` runs some iterations and gives the weights. */
  record Solver(String name, double unit, IntFunction<double[]> fit) {}

  static ByteBuffer map(String file) throws IOException {
    try (FileChannel channel = FileChannel.open(Path.of(file))) {
      return channel.map(FileChannel.MapMode.READ_ONLY, 0, channel.size()).order(ByteOrder.LITTLE_ENDIAN);
    }
  }

  static List<LabeledPoint> read(String path, int features, int part) throws IOException {
    IntBuffer offsets = map(path + ".offsets").asIntBuffer(), indices = map(path + ".indices").asIntBuffer();
    FloatBuffer values = map(path + ".values").asFloatBuffer(), labels = map(path + ".labels").asFloatBuffer();
    List<LabeledPoint> points = new ArrayList<>();
    for (int row = part; row < labels.limit(); row += 2) {
      int start = offsets.get(row), end = offsets.get(row + 1);
      int[] own = IntStream.range(start, end).map(indices::get).toArray();
      double[] entries = IntStream.range(start, end).mapToDouble(values::get).toArray();
      points.add(new LabeledPoint(labels.get(row), new SparseVector(features, own, entries)));
    }
    return points;
  }

  static double objective(JavaRDD<LabeledPoint> points, double[] w, double lambda) {
    var weights = org.apache.spark.ml.linalg.Vectors.dense(w);
    double loss = points.mapToDouble(point -> Math.pow(point.features().dot(weights) - point.label(), 2) / 2).mean();
    return loss + lambda / 2 * weights.dot(weights);
  }

  public static void main(String[] args) {
    String path = args[0];
    int features = Integer.parseInt(args[1]);
    double lambda = Double.parseDouble(args[2]), target = Double.parseDouble(args[3]);
    SparkSession spark = SparkSession.builder().master("local[2]")
        .config("spark.ui.enabled", "false").config("spark.broadcast.compress", "false").getOrCreate();
    JavaSparkContext sc = new JavaSparkContext(spark.sparkContext());
    sc.setLogLevel("ERROR");
    Jobs jobs = new Jobs();
    sc.sc().addSparkListener(jobs);
    Iterations iterations = new Iterations();

    JavaRDD<LabeledPoint> points =
        sc.parallelize(List.of(0, 1), 2).flatMap(part -> read(path, features, part).iterator()).cache();
    JavaRDD<Tuple2<Object, Vector>> pairs =
        points.map(point -> new Tuple2<Object, Vector>(point.label(), Vectors.fromML(point.features()))).cache();
    // LinearRegression divides the labels by their deviation, and its penalty with them.
    double deviation = points.mapToDouble(LabeledPoint::label).sampleStdev();
    StructType schema = new StructType().add("label", "double").add("features", SQLDataTypes.VectorType());
    var table = spark.createDataFrame(points.map(point -> RowFactory.create(point.label(), point.features())), schema);

    List<Solver> solvers =
        List.of(
            new Solver("mllib.optimization.LBFGS", 1, most ->
                new LBFGS(new LeastSquaresGradient(), new SquaredL2Updater())
                    .setRegParam(lambda).setConvergenceTol(0).setNumIterations(most)
                    .optimize(pairs.rdd(), Vectors.zeros(features)).toArray()),
            new Solver("ml.regression.LinearRegression", deviation * deviation, most ->
                new LinearRegression()
                    .setSolver("l-bfgs").setFitIntercept(false).setStandardization(false)
                    .setRegParam(lambda * deviation).setTol(0).setMaxIter(most)
                    .fit(table).coefficients().toArray()));

    iterations.limitMs = 1000 * Double.parseDouble(args[4]);
    List<String> runs = new ArrayList<>();
    for (Solver solver : solvers) {
      // The first run warms the JVM and finds how many iterations are needed. The second is timed and checked.
      iterations.endedAt.clear();
      iterations.stopBelow = target / solver.unit;
      try {
        solver.fit.apply(100_000);
      } catch (RuntimeException stopped) {
        if (iterations.endedAt.isEmpty()) throw stopped;
      }
      int count = iterations.endedAt.size();
      double objective = iterations.last * solver.unit;
      if (objective <= target) {
        double limitMs = iterations.limitMs;
        iterations.endedAt.clear();
        iterations.stopBelow = 0;
        iterations.limitMs = Double.MAX_VALUE;
        objective = objective(points, solver.fit.apply(count), lambda);
        iterations.limitMs = Math.min(limitMs, 1.5 * iterations.elapsedMs());
      }

      // The first iteration, in which the solver also packs and caches the data, is left out.
      long from = iterations.endedAt.get(0), total = iterations.elapsedMs();
      runs.add(String.format(
          "{\"solver\":\"%s\",\"version\":\"%s\",\"rounds\":%d,\"objective\":%s,\"total\":%s,\"compute\":%s,\"driver\":%s}",
          solver.name, sc.version(), count, objective, total / 1e3,
          jobs.sum(2, from, from + total) / 1e3, (total - jobs.sum(1, from, from + total)) / 1e3));
    }
    System.out.println("{\"runs\":" + runs + "}");
    spark.stop();
  }
}
