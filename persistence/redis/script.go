package redis

import (
	"context"
	"crypto/sha1" //nolint:gosec // Redis names scripts by it.
	"embed"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"golang.org/x/sync/semaphore"
)

// replicaTimeout is how long a write waits for replicas. It is below
// replyTimeout, so that the error names them.
const replicaTimeout = 2 * time.Second

var errUnreplicated = errors.New("too few Redis replicas acknowledged the write")

// script is Lua that Redis runs atomically. Its reply is an array that starts
// with Redis's clock.
type script struct{ source, hash string }

var (
	allowScript   = newScript("allow")
	applyScript   = newScript("apply")
	claimScript   = newScript("claim")
	finishScript  = newScript("finish")
	formatScript  = newScript("format")
	loadScript    = newScript("load")
	probeScript   = newScript("probe")
	settingScript = newScript("setting")
)

//go:embed lua
var luaFiles embed.FS

// prelude gives every script now, in microseconds.
const prelude = "local time = redis.call('TIME') local now = time[1] * 1000000 + time[2] "

func newScript(name string) script {
	body, err := luaFiles.ReadFile("lua/" + name + ".lua")
	if err != nil {
		panic(err)
	}
	source := prelude + string(body)
	sum := sha1.Sum([]byte(source)) //nolint:gosec // Redis names scripts by it.
	return script{source, hex.EncodeToString(sum[:])}
}

// call is one run of a script.
type call struct {
	script script
	keys   []string
	args   []any
	// durable waits for the configured replicas to have what the script wrote.
	durable bool
}

// reply is a script's answer.
type reply struct {
	now    time.Time
	values []any
}

func (r reply) text(i int) string {
	text, _ := r.values[i].(string)
	return text
}

// once keeps the Cluster client, which ignores MaxRetries, from sending a
// command again after a lost reply.
type once struct{ *goredis.Cmd }

func (once) NoRetry() bool { return true }

// run makes the call. It sends it again only after a refusal which proves that
// it did not run. With errUnreplicated the script did run, and the reply is valid.
func (s *Store) run(ctx context.Context, c call) (reply, error) {
	const attempts, pause = 8, 25 * time.Millisecond
	verb, body := "evalsha", c.script.hash
	for attempt := 1; ; attempt++ {
		r, err := s.send(ctx, c, verb, body)
		switch {
		case err == nil || attempt == attempts:
			return r, outage(err)
		case goredis.HasErrorPrefix(err, "NOSCRIPT"):
			verb, body = "eval", c.script.source
		case s.isResharding(err):
			s.cluster.ReloadState(ctx)
			select {
			case <-time.After(time.Duration(attempt) * pause):
			case <-ctx.Done():
				return r, outage(err)
			}
		default:
			return r, outage(err)
		}
	}
}

func (s *Store) isResharding(err error) bool {
	_, moved := goredis.IsMovedError(err)
	_, ask := goredis.IsAskError(err)
	return s.cluster != nil && (moved || ask || goredis.IsTryAgainError(err))
}

func (s *Store) send(ctx context.Context, c call, verb, body string) (reply, error) {
	args := append(make([]any, 0, 3+len(c.keys)+len(c.args)), verb, body, len(c.keys))
	for _, key := range c.keys {
		args = append(args, key)
	}
	cmd := once{goredis.NewCmd(ctx, append(args, c.args...)...)}

	sent := s.clock.ticks()
	var err error
	if c.durable && s.replicas > 0 {
		err = s.sendAndWait(ctx, c.keys[0], cmd)
	} else {
		err = s.process(ctx, cmd)
	}
	if err != nil && !errors.Is(err, errUnreplicated) {
		return reply{}, err
	}
	values, _ := cmd.Val().([]any)
	if len(values) == 0 {
		return reply{}, errors.New("a script gave no answer")
	}
	micros, _ := values[0].(int64)
	r := reply{now: time.UnixMicro(micros), values: values[1:]}
	s.clock.observe(r.now, sent, s.clock.ticks())
	return r, err
}

// sendAndWait pipelines WAIT behind the command, since WAIT speaks only for the
// writes of its own connection.
func (s *Store) sendAndWait(ctx context.Context, key string, cmd once) error {
	node, address := s.client, ""
	if s.cluster != nil {
		master, err := s.cluster.MasterForKey(ctx, key)
		if err != nil {
			return err
		}
		node, address = master, master.Options().Addr
	}
	places := s.waitPlaces(address)
	if err := places.Acquire(ctx, 1); err != nil {
		return fmt.Errorf("too many writes are waiting for Redis replicas: %w", err)
	}
	defer places.Release(1)
	wait := goredis.NewIntCmd(ctx, "wait", s.replicas, replicaTimeout.Milliseconds())
	pipe := node.Pipeline()
	_ = pipe.BatchProcess(ctx, cmd, wait) // It only queues them.
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	if wait.Val() < int64(s.replicas) {
		return fmt.Errorf("%w: %d of %d", errUnreplicated, wait.Val(), s.replicas)
	}
	return nil
}

// waitPlaces keeps WAITs to half of the connections to one master. Without a
// replica each holds its own for seconds, and reads and heartbeats need the rest.
func (s *Store) waitPlaces(master string) *semaphore.Weighted {
	places, known := s.waiting.Load(master)
	if !known {
		places, _ = s.waiting.LoadOrStore(master, semaphore.NewWeighted(int64(poolSize()/2)))
	}
	return places.(*semaphore.Weighted)
}

// errDenied stands for a refusal by Redis's access control.
var errDenied = errors.New("the Redis user lacks a permission that Nod needs (see docs/storage.md)")

// outage turns a failed call into an error that is safe to log: some of Redis's
// own messages quote a key or the command's arguments.
func outage(err error) error {
	var refusal goredis.Error
	switch {
	case err == nil:
		return nil
	case !errors.As(err, &refusal):
		return fmt.Errorf("redis: %w", err)
	}
	message := refusal.Error()
	if goredis.IsPermissionError(err) || strings.Contains(message, "ACL") || strings.Contains(message, "user executing the script") {
		return fmt.Errorf("%w: ACL LOG shows which", errDenied)
	}
	message, _, _ = strings.Cut(message, ", with args")
	return errors.New("redis: " + message)
}
