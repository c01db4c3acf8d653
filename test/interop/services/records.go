// Stores one record. Its structs are arrays under /arrays, and under /doubles it has no float32.
// A PUT is answered with the fields that differ from it.
package main

import (
	"fmt"
	"net"
	"net/http"
	"reflect"
	"time"

	"github.com/vmihailenco/msgpack/v5"
)

type Owner struct {
	Name  string  `msgpack:"name"`
	Share float32 `msgpack:"share"`
}

type Record struct {
	ID      int64     `msgpack:"id"`
	Title   string    `msgpack:"title"`
	Data    []byte    `msgpack:"data"`
	Created time.Time `msgpack:"created"`
	// An interface keeps the type that arrives, so an integer would not pass for a float.
	Weight interface{} `msgpack:"weight"`
	Counts map[int]int `msgpack:"counts"`
	Owners []Owner     `msgpack:"owners"`
}

var stored = Record{
	1<<63 - 25, "first", []byte{0, 255, 16}, time.Unix(1774189800, 123456789), 2.0,
	map[int]int{1: 10, 20: 3}, []Owner{{"Ada", 0.1}, {"Bo", 1}},
}

func handle(reply http.ResponseWriter, request *http.Request) {
	stored := stored
	if request.URL.Path == "/doubles" {
		stored.Owners = nil
	}
	var answer interface{} = stored
	if request.Method == http.MethodPut {
		var got Record
		if err := msgpack.NewDecoder(request.Body).Decode(&got); err != nil {
			http.Error(reply, err.Error(), http.StatusBadRequest)
			return
		}
		changed := []string{}
		was, is := reflect.ValueOf(stored), reflect.ValueOf(got)
		for field := 0; field < was.NumField(); field++ {
			if !reflect.DeepEqual(was.Field(field).Interface(), is.Field(field).Interface()) {
				changed = append(changed, was.Type().Field(field).Tag.Get("msgpack"))
			}
		}
		answer = changed
	}
	reply.Header().Set("Content-Type", "application/msgpack")
	encoder := msgpack.NewEncoder(reply)
	encoder.UseArrayEncodedStructs(request.URL.Path == "/arrays")
	encoder.Encode(answer)
}

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	fmt.Printf("listening on http://%s\n", listener.Addr())
	http.Serve(listener, http.HandlerFunc(handle))
}
