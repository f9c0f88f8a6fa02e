CREATE TABLE "audit" (
	"sequence" bigint PRIMARY KEY NOT NULL,
	"at" bigint NOT NULL,
	"hash" text NOT NULL,
	"text" text NOT NULL
);
