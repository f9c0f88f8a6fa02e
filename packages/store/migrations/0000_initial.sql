CREATE TABLE "invocations" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"at" bigint NOT NULL,
	"outcome" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "journal" (
	"id" bigint PRIMARY KEY NOT NULL,
	"subject" text,
	"at" bigint NOT NULL,
	"event" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "keys" (
	"key_id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"account_id" text COLLATE "C" NOT NULL,
	"primary_region" text COLLATE "C" NOT NULL,
	"successor" text COLLATE "C",
	"status" text,
	"awaiting" text[],
	"due_at" bigint,
	"changed_at" bigint NOT NULL,
	"has_conflicts" boolean NOT NULL,
	"event" text NOT NULL,
	"local" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "quarantine" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "quarantine_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"topic" text NOT NULL,
	"offset" bigint NOT NULL,
	"sha256" text NOT NULL,
	"bytes" integer NOT NULL,
	"reason" text NOT NULL,
	"at" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "records" (
	"kind" text COLLATE "C" NOT NULL,
	"account_id" text COLLATE "C" NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"key_id" text COLLATE "C",
	"deleted" boolean NOT NULL,
	"expires_at" bigint,
	"event" text NOT NULL,
	CONSTRAINT "records_kind_account_id_name_pk" PRIMARY KEY("kind","account_id","name")
);
--> statement-breakpoint
CREATE TABLE "region_state" (
	"region" text PRIMARY KEY NOT NULL,
	"revision" bigint NOT NULL,
	"state" text NOT NULL
);
--> statement-breakpoint
CREATE INDEX "keys_by_account" ON "keys" USING btree ("account_id","key_id") WHERE status IS NOT NULL;--> statement-breakpoint
CREATE INDEX "keys_by_rare_status" ON "keys" USING btree ("account_id","status","key_id") WHERE status <> 'CREATE_COMPLETE';--> statement-breakpoint
CREATE INDEX "keys_by_primary" ON "keys" USING btree ("primary_region","key_id");--> statement-breakpoint
CREATE INDEX "keys_by_successor" ON "keys" USING btree ("successor","key_id") WHERE successor IS NOT NULL;--> statement-breakpoint
CREATE INDEX "keys_awaiting" ON "keys" USING btree ("key_id") WHERE awaiting IS NOT NULL;--> statement-breakpoint
CREATE INDEX "keys_due" ON "keys" USING btree ("due_at") WHERE due_at IS NOT NULL;--> statement-breakpoint
CREATE INDEX "keys_with_conflicts" ON "keys" USING btree ("key_id") WHERE has_conflicts;--> statement-breakpoint
CREATE INDEX "records_by_key" ON "records" USING btree ("key_id") WHERE key_id IS NOT NULL;--> statement-breakpoint
CREATE INDEX "records_expiring" ON "records" USING btree ("expires_at") WHERE expires_at IS NOT NULL;