// Stores one account for each library. A PUT replaces it, and is answered with the fields that changed.
package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"
	"github.com/ugorji/go/codec"
	"github.com/vmihailenco/msgpack/v5"
)

type Status int

const (
	Open Status = iota
	Frozen
)

type Account struct {
	Title   string          `msgpack:"title" codec:"title"`
	Status  Status          `msgpack:"status" codec:"status"`
	Data    []byte          `msgpack:"data" codec:"data"`
	Created time.Time       `msgpack:"created" codec:"created"`
	ID      uuid.UUID       `msgpack:"id" codec:"id"`
	Price   decimal.Decimal `msgpack:"price" codec:"price"`
	Note    *string         `msgpack:"note" codec:"note"`
}

func changes(was, is Account) []string {
	was.Created, is.Created = was.Created.UTC(), is.Created.UTC()
	changed := []string{}
	for _, field := range reflect.VisibleFields(reflect.TypeOf(was)) {
		of := func(account Account) any { return reflect.ValueOf(account).FieldByIndex(field.Index).Interface() }
		if !reflect.DeepEqual(of(was), of(is)) {
			changed = append(changed, strings.ToLower(field.Name))
		}
	}
	return changed
}

func serve(path, format string, encode func(io.Writer, any) error, decode func(io.Reader, any) error) {
	note := "fragile"
	first := Account{
		"first", Frozen, []byte{0, 255, 16}, time.Unix(1774189800, 123456000),
		uuid.MustParse("123e4567-e89b-42d3-a456-426614174000"), decimal.New(1990, -2), &note,
	}
	stored := first
	http.HandleFunc(path, func(reply http.ResponseWriter, request *http.Request) {
		if request.Method == http.MethodDelete {
			stored = first
		}
		var answer any = stored
		if request.Method == http.MethodPut {
			var got Account
			if err := decode(request.Body, &got); err != nil {
				http.Error(reply, err.Error(), http.StatusBadRequest)
				return
			}
			answer, stored = changes(stored, got), got
		}
		reply.Header().Set("Content-Type", "application/"+format)
		encode(reply, answer)
	})
}

func serveVmihailenco(path string, asArrays bool) {
	serve(path, "msgpack", func(to io.Writer, value any) error {
		encoder := msgpack.NewEncoder(to)
		encoder.UseArrayEncodedStructs(asArrays)
		return encoder.Encode(value)
	}, func(from io.Reader, value any) error { return msgpack.NewDecoder(from).Decode(value) })
}

func serveUgorji(path, format string, handle codec.Handle) {
	serve(path, format,
		func(to io.Writer, value any) error { return codec.NewEncoder(to, handle).Encode(value) },
		func(from io.Reader, value any) error { return codec.NewDecoder(from, handle).Decode(value) })
}

func main() {
	serveVmihailenco("/vmihailenco", false)
	serveVmihailenco("/vmihailenco-arrays", true)
	serveUgorji("/ugorji", "msgpack", &codec.MsgpackHandle{})
	serveUgorji("/ugorji-cbor", "cbor", &codec.CborHandle{})
	arrays := &codec.MsgpackHandle{}
	arrays.StructToArray = true
	serveUgorji("/ugorji-arrays", "msgpack", arrays)

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	fmt.Printf("listening on http://%s\n", listener.Addr())
	http.Serve(listener, nil)
}
