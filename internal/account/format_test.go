package account

import (
	"bytes"
	"encoding/json"
	"os"
	"reflect"
	"testing"

	"github.com/nod/nod/internal/record"
)

var recordTypes = map[record.Kind]reflect.Type{
	record.Core: reflect.TypeFor[core](), record.Handle: reflect.TypeFor[claim](),
	record.Session: reflect.TypeFor[Session](), record.Device: reflect.TypeFor[Device](),
	record.Fingerprint: reflect.TypeFor[fingerprint](), record.Request: reflect.TypeFor[Request](),
	record.Credentials: reflect.TypeFor[Credentials](), record.Guard: reflect.TypeFor[guard](),
	record.Log: reflect.TypeFor[Log](), record.Subscription: reflect.TypeFor[subscription](),
	record.Push: reflect.TypeFor[pendingPush](), record.Notification: reflect.TypeFor[keptNotification](),
}

// noteFields records each stored field under v, and whether any value so far had it set.
func noteFields(set map[string]bool, path string, v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		noteFields(set, path, v.Elem())
	case reflect.Slice:
		for i := range v.Len() {
			noteFields(set, path, v.Index(i))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if name := path + "." + field.Name; field.IsExported() {
				set[name] = set[name] || !value.IsZero()
				noteFields(set, name, value)
			}
		}
	}
}

// Stores treat a record as opaque, so only this test sees a field being renamed
// or lost. A new field gets a new line in the file; a line is never changed.
func TestEveryFieldOfFormat1IsReadAndWrittenBack(t *testing.T) {
	file, err := os.ReadFile("testdata/format1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	set := map[string]bool{}
	for _, kind := range record.Kinds {
		set[string(kind)] = false
	}
	for line := range bytes.Lines(file) {
		var stored struct {
			Kind  record.Kind
			Value json.RawMessage
		}
		if err := json.Unmarshal(line, &stored); err != nil {
			t.Fatal(err)
		}
		value := reflect.New(recordTypes[stored.Kind])
		if err := json.Unmarshal(stored.Value, value.Interface()); err != nil {
			t.Fatalf("%s: %v", stored.Kind, err)
		}
		if again, err := Encode(value.Interface()); !bytes.Equal(again, stored.Value) {
			t.Errorf("a %s record\n%s\nis written back as\n%s\n%v", stored.Kind, stored.Value, again, err)
		}
		set[string(stored.Kind)] = true
		noteFields(set, string(stored.Kind), value)
	}
	for name, isSet := range set {
		if !isSet {
			t.Errorf("no line of the file has %s", name)
		}
	}
}
