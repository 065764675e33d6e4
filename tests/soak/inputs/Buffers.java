import java.nio.ByteBuffer;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.zip.CRC32;
import java.util.zip.Deflater;

/** Run from source, so javac and the JIT take part. Direct buffers and zlib use malloc. */
public class Buffers {
    static long compress(int seed) {
        Random random = new Random(seed);
        int size = 64 << random.nextInt(12);
        ByteBuffer input = ByteBuffer.allocateDirect(size);
        ByteBuffer output = ByteBuffer.allocateDirect(2 * size);
        while (input.hasRemaining())
            input.putLong(random.nextInt(50));
        Deflater deflater = new Deflater(Deflater.BEST_SPEED);
        deflater.setInput(input.flip());
        deflater.finish();
        deflater.deflate(output);
        deflater.end();
        CRC32 crc = new CRC32();
        crc.update(output.flip());
        return crc.getValue();
    }

    public static void main(String[] arguments) throws Exception {
        for (int wave = 0; wave < 4; wave++) {
            IntStream seeds = IntStream.range(wave * 1000, wave * 1000 + 1000);
            long sum = seeds.parallel().mapToLong(Buffers::compress).sum();
            System.gc(); // the cleaner thread then frees the buffers
            new ProcessBuilder("echo", Long.toString(sum)).inheritIO().start().waitFor();
        }
    }
}
