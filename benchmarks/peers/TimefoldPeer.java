import ai.timefold.solver.core.api.domain.entity.PlanningEntity;
import ai.timefold.solver.core.api.domain.solution.PlanningEntityCollectionProperty;
import ai.timefold.solver.core.api.domain.solution.PlanningScore;
import ai.timefold.solver.core.api.domain.solution.PlanningSolution;
import ai.timefold.solver.core.api.domain.valuerange.ValueRangeProvider;
import ai.timefold.solver.core.api.domain.variable.PlanningVariable;
import ai.timefold.solver.core.api.score.buildin.hardsoftlong.HardSoftLongScore;
import ai.timefold.solver.core.api.score.calculator.IncrementalScoreCalculator;
import ai.timefold.solver.core.api.score.director.ScoreDirector;
import ai.timefold.solver.core.api.solver.Solver;
import ai.timefold.solver.core.api.solver.SolverFactory;
import ai.timefold.solver.core.impl.heuristic.move.AbstractMove;
import ai.timefold.solver.core.impl.heuristic.selector.move.factory.MoveIteratorFactory;
import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.StringTokenizer;
import java.util.stream.Stream;

/** Timefold on the exact rules. It reads the numbers that timefold_peer.py writes, and prints each patient's block. */
public class TimefoldPeer {
    static final double SCALE = 1e6;
    static final double LEFT_OUT_COST = 40;
    static final double DAY_OVER_COST = 0.3;
    static final double EXCESS_RISK_COST = 20;
    static final int UNITS = 2;

    static final List<Block> blocks = new ArrayList<>();
    static final Map<Long, Long> patternCosts = new HashMap<>();
    static final int[] beds = new int[UNITS];
    static final double[] allowedRisk = new double[UNITS];
    static int days, surgeons, admissionsADay;
    static int[] best;
    static long bestCost;
    static int bestLeftOut = Integer.MAX_VALUE;
    static long evaluations;

    public record Block(int position, int day, int minutes) {}

    @PlanningEntity
    public static class Patient {
        int surgeon, needsIcu;
        /** A list's key is the sum of its patients' keys and the block's minutes. */
        long key;
        double[][] chances = new double[UNITS][];
        boolean[] mayTake = new boolean[blocks.size()];
        @ValueRangeProvider List<Block> allowed = new ArrayList<>();
        @PlanningVariable(allowsUnassigned = true) Block block;
    }

    @PlanningSolution
    public static class Month {
        @PlanningEntityCollectionProperty List<Patient> patients = new ArrayList<>();
        @PlanningScore HardSoftLongScore score;
    }

    /** One unit on one day. Its overflow risk is worked out again only after its patients have changed. */
    static class BedDay {
        int unit, size;
        double[] chances;
        long penalty;
        boolean stale;

        void change(double chance, int sign) {
            if (sign > 0) {
                chances[size++] = chance;
                return;
            }
            int at = size - 1;
            while (chances[at] != chance) at--;
            chances[at] = chances[--size];
        }

        long price() {
            if (size <= beds[unit]) return 0;
            double[] taken = new double[beds[unit] + 1];
            taken[0] = 1;
            double risk = 0;
            for (int n = 0; n < size; n++) {
                double chance = chances[n];
                risk += taken[beds[unit]] * chance;
                for (int k = Math.min(n + 1, beds[unit]); k > 0; k--) taken[k] += (taken[k - 1] - taken[k]) * chance;
                taken[0] *= 1 - chance;
            }
            double excess = risk - allowedRisk[unit];
            return excess > 0 ? Math.round(SCALE * (DAY_OVER_COST + EXCESS_RISK_COST * excess)) : 0;
        }
    }

    /** Broken lists, surgeons in two rooms and ICU admissions are hard; beds over the limit are a soft penalty. */
    public static class Calculator implements IncrementalScoreCalculator<Month, HardSoftLongScore> {
        Month month;
        long[] keys;
        int[] sizes, admitted;
        int[][] own, rooms;
        BedDay[][] bedDays;
        final List<BedDay> stale = new ArrayList<>();
        long broken, cost, bedPenalty;
        int leftOut;

        public void resetWorkingSolution(Month solution) {
            month = solution;
            keys = new long[blocks.size()];
            sizes = new int[blocks.size()];
            admitted = new int[days];
            own = new int[surgeons][blocks.size()];
            rooms = new int[surgeons][days];
            bedDays = new BedDay[UNITS][days];
            for (int unit = 0; unit < UNITS; unit++) {
                for (int day = 0; day < days; day++) {
                    bedDays[unit][day] = new BedDay();
                    bedDays[unit][day].unit = unit;
                    bedDays[unit][day].chances = new double[month.patients.size()];
                }
            }
            stale.clear();
            broken = cost = bedPenalty = leftOut = 0;
            month.patients.forEach(patient -> change(patient, 1));
        }

        void change(Patient patient, int sign) {
            Block block = patient.block;
            if (block == null) {
                leftOut += sign;
                return;
            }
            countList(block, -1);
            keys[block.position] += sign * patient.key;
            sizes[block.position] += sign;
            countList(block, 1);
            int before = own[patient.surgeon][block.position];
            own[patient.surgeon][block.position] += sign;
            if (before == 0 || before + sign == 0) count(rooms[patient.surgeon], block.day, sign, 1);
            count(admitted, block.day, sign * patient.needsIcu, admissionsADay);
            for (int unit = 0; unit < UNITS; unit++) {
                for (int offset = 0; offset < patient.chances[unit].length; offset++) {
                    if (patient.chances[unit][offset] == 0) continue;
                    BedDay day = bedDays[unit][block.day + offset];
                    day.change(patient.chances[unit][offset], sign);
                    if (!day.stale) stale.add(day);
                    day.stale = true;
                }
            }
        }

        void countList(Block block, int sign) {
            if (sizes[block.position] == 0) return;
            Long price = patternCosts.get(keys[block.position] + block.minutes);
            if (price == null) broken += sign * sizes[block.position];
            else cost += sign * price;
        }

        void count(int[] counts, int day, int step, int most) {
            broken += Math.max(0, counts[day] + step - most) - Math.max(0, counts[day] - most);
            counts[day] += step;
        }

        public HardSoftLongScore calculateScore() {
            evaluations++;
            if (broken > 0) return HardSoftLongScore.of(-broken, 0);
            for (BedDay day : stale) {
                bedPenalty -= day.penalty;
                day.penalty = day.price();
                bedPenalty += day.penalty;
                day.stale = false;
            }
            stale.clear();
            // The solver's own best may be a little over a bed limit, so the best within them is kept here.
            if (bedPenalty == 0 && (leftOut < bestLeftOut || leftOut == bestLeftOut && cost < bestCost)) {
                bestLeftOut = leftOut;
                bestCost = cost;
                best = month.patients.stream().mapToInt(one -> one.block == null ? -1 : one.block.position).toArray();
            }
            return HardSoftLongScore.of(0, -cost - bedPenalty - Math.round(SCALE * LEFT_OUT_COST) * leftOut);
        }

        public void beforeVariableChanged(Object patient, String name) { change((Patient) patient, -1); }
        public void afterVariableChanged(Object patient, String name) { change((Patient) patient, 1); }
        public void beforeEntityAdded(Object patient) {}
        public void afterEntityAdded(Object patient) { change((Patient) patient, 1); }
        public void beforeEntityRemoved(Object patient) { change((Patient) patient, -1); }
        public void afterEntityRemoved(Object patient) {}
    }

    static class Reassign extends AbstractMove<Month> {
        final List<Patient> patients = new ArrayList<>();
        final List<Block> targets = new ArrayList<>();
        boolean allowed = true;

        void send(Patient patient, Block target) {
            allowed &= target != patient.block && (target == null || patient.mayTake[target.position]);
            patients.add(patient);
            targets.add(target);
        }

        public boolean isMoveDoable(ScoreDirector<Month> director) {
            return allowed;
        }

        protected void doMoveOnGenuineVariables(ScoreDirector<Month> director) {
            for (int n = 0; n < patients.size(); n++) {
                director.beforeVariableChanged(patients.get(n), "block");
                patients.get(n).block = targets.get(n);
                director.afterVariableChanged(patients.get(n), "block");
            }
        }
    }

    /** Timefold's own swaps mostly mix surgeons, and its pillars are rebuilt at every step, so the moves are ours. */
    public static class Moves implements MoveIteratorFactory<Month, Reassign> {
        public long getSize(ScoreDirector<Month> director) {
            return (long) director.getWorkingSolution().patients.size() * blocks.size();
        }

        public Iterator<Reassign> createOriginalMoveIterator(ScoreDirector<Month> director) {
            return createRandomMoveIterator(director, new Random(0));
        }

        public Iterator<Reassign> createRandomMoveIterator(ScoreDirector<Month> director, Random random) {
            List<Patient> patients = director.getWorkingSolution().patients;
            return Stream.generate(() -> draw(patients, random)).iterator();
        }

        /** Shift a patient, swap them with one or two of a block's, swap two whole lists, or leave them out. */
        static Reassign draw(List<Patient> patients, Random random) {
            Patient patient = patients.get(random.nextInt(patients.size()));
            Block from = patient.block, to = patient.allowed.get(random.nextInt(patient.allowed.size()));
            List<Patient> there = new ArrayList<>();
            for (Patient other : patients) if (other.block == to) there.add(other);
            Reassign move = new Reassign();
            double kind = random.nextDouble();
            boolean anothers = !there.isEmpty() && there.get(0).surgeon != patient.surgeon;
            if (kind < 0.01) {
                move.send(patient, null);
            } else if (from != null && (anothers || kind < 0.2)) {
                for (Patient other : patients) if (other.block == from) move.send(other, to);
                there.forEach(other -> move.send(other, from));
            } else {
                move.send(patient, to);
                for (int back = kind < 0.45 ? 0 : kind < 0.85 ? 1 : 2; back > 0 && !there.isEmpty(); back--) {
                    move.send(there.remove(random.nextInt(there.size())), from);
                }
            }
            return move;
        }
    }

    static int whole(StringTokenizer in) {
        return Integer.parseInt(in.nextToken());
    }

    static Month read(StringTokenizer in) {
        days = whole(in);
        surgeons = whole(in);
        admissionsADay = whole(in);
        for (int unit = 0; unit < UNITS; unit++) {
            beds[unit] = whole(in);
            allowedRisk[unit] = Double.parseDouble(in.nextToken());
        }
        for (int left = whole(in); left > 0; left--) blocks.add(new Block(blocks.size(), whole(in), whole(in)));
        Month month = new Month();
        Random random = new Random(0);
        for (int left = whole(in); left > 0; left--) {
            Patient patient = new Patient();
            patient.key = random.nextLong();
            patient.surgeon = whole(in);
            patient.needsIcu = whole(in);
            for (int n = whole(in); n > 0; n--) patient.allowed.add(blocks.get(whole(in)));
            patient.allowed.forEach(block -> patient.mayTake[block.position] = true);
            for (int unit = 0; unit < UNITS; unit++) {
                patient.chances[unit] = new double[whole(in)];
                Arrays.setAll(patient.chances[unit], day -> Double.parseDouble(in.nextToken()));
            }
            month.patients.add(patient);
        }
        for (int left = whole(in); left > 0; left--) {
            long key = whole(in);
            for (int n = whole(in); n > 0; n--) key += month.patients.get(whole(in)).key;
            patternCosts.put(key, Math.round(SCALE * Double.parseDouble(in.nextToken())));
        }
        return month;
    }

    public static void main(String[] words) throws IOException {
        Month month = read(new StringTokenizer(new String(System.in.readAllBytes())));
        Solver<Month> solver = SolverFactory.<Month>createFromXmlFile(new File(words[0])).buildSolver();
        long began = System.nanoTime();
        solver.solve(month);
        System.out.printf(Locale.ROOT, "%n{\"solve_seconds\": %f, \"evaluations\": %d, \"places\": %s}%n",
                (System.nanoTime() - began) / 1e9, evaluations, Arrays.toString(best));
    }
}
